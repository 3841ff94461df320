#!/usr/bin/env python3

# MODULE:    i.chdet.coregister
# AUTHOR(S): The chdet developers
# PURPOSE:   Aligns an image to a reference image, to a fraction of a pixel.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/coregister.py by: make manuals

# %module
# % description: Aligns an image to a reference image, to a fraction of a pixel.
# % keyword: imagery
# % keyword: co-registration
# % keyword: geometric correction
# % keyword: change detection
# %end
# %option G_OPT_R_INPUTS
# % key: input
# % required: yes
# % description: Image to align: a raster, a list of bands or an imagery group
# %end
# %option G_OPT_R_INPUTS
# % key: reference
# % required: yes
# % description: Image to align it to: a raster, a list of bands or an imagery group
# %end
# %option G_OPT_R_OUTPUT
# % key: output
# % required: no
# % label: Name for the aligned raster, or group of bands
# % description: Without it the shift is only printed
# % guisection: Output
# %end
# %option G_OPT_V_OUTPUT
# % key: points
# % required: no
# % description: Name for a map of the tie points
# % guisection: Output
# %end
# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % description: Checkerboard of the two images, with the shifts as arrows (.png, .svg or .pdf)
# % guisection: Output
# %end
# %option
# % key: format
# % type: string
# % required: no
# % options: plain,json
# % descriptions: plain;Lines of key=value;json;JSON
# % answer: plain
# % description: Format of the printed result
# % guisection: Output
# %end
# %option
# % key: method
# % type: string
# % required: no
# % options: phase,features,local
# % descriptions: phase;One shift, by phase correlation;features;One shift, from matched feature points;local;A smooth warp through a grid of tie points
# % answer: phase
# % description: How the images are matched
# % guisection: Matching
# %end
# %option
# % key: window
# % type: integer
# % required: no
# % options: 32-2048
# % description: Side of the matching windows (pixels, by default 256, and for a warp down to 64)
# % guisection: Matching
# %end
# %option
# % key: spacing
# % type: integer
# % required: no
# % options: 8-100000
# % description: Distance between tie points (pixels, by default half a window or more)
# % guisection: Matching
# %end
# %option
# % key: stiffness
# % type: double
# % required: no
# % answer: 0.05
# % description: Stiffness of a warp: raise it if the warp follows noise
# % guisection: Matching
# %end
# %option
# % key: apply
# % type: string
# % required: no
# % options: move,resample
# % descriptions: move;Move the grid and keep every value;resample;Interpolate onto the reference's grid
# % description: How the result is applied (by default a shift moves and a warp resamples)
# % guisection: Output
# %end
# %option
# % key: interpolation
# % type: string
# % required: no
# % options: nearest,bilinear,bicubic
# % answer: bicubic
# % description: Interpolation for resampling
# % guisection: Output
# %end
# %option G_OPT_M_NPROCS
# % key: nprocs
# % required: no
# % answer: 0
# % description: Number of threads (0 for all cores)
# % guisection: Performance
# %end
# %option G_OPT_MEMORYMB
# % key: memory
# % required: no
# % answer: 300
# % description: Memory for the tiles in flight (MB)
# % guisection: Performance
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("coregister", options, flags)
