# GRASS for chdet, with no root and on any system that conda-forge builds it for.
# See docs/install.md.
name: chdet
channels:
  - conda-forge
  - nodefaults
dependencies:
  - grass=8.4.2
  - pip
