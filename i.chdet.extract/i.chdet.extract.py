#!/usr/bin/env python3

# MODULE:    i.chdet.extract
# AUTHOR(S): The chdet developers
# PURPOSE:   Finds buildings in an image and outlines them.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/extract.py by: make manuals

# %module
# % description: Finds buildings in an image and outlines them.
# % keyword: imagery
# % keyword: buildings
# % keyword: feature extraction
# % keyword: segmentation
# %end
# %option G_OPT_R_INPUTS
# % key: input
# % required: yes
# % label: Image
# % description: One raster, bands in the order red, green, blue, or an imagery group
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the building outlines
# %end
# %option G_OPT_V_INPUT
# % key: examples
# % required: no
# % label: Example footprints
# % description: Areas that fit roofs in this image
# % guisection: Examples
# % guidependency: layer
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Examples
# %end
# %option G_OPT_V_INPUT
# % key: example_area
# % required: no
# % label: Area that the examples cover in full
# % description: Whatever lies in it and is no example is learned as ground
# % guisection: Examples
# %end
# %option
# % key: method
# % type: string
# % required: no
# % options: auto,builtin,learned,rectangles,shadow
# % descriptions: auto;learned if there are examples, else builtin;builtin;The built-in roof network;learned;That network, adapted to example footprints;rectangles;Uniform roofs between parallel lines;shadow;Flat regions that cast a shadow
# % answer: auto
# % description: How buildings are found
# % guisection: Method
# %end
# %option
# % key: min_score
# % type: double
# % required: no
# % description: Lowest score of a building (0-1; default: the method's own)
# % guisection: Method
# %end
# %option
# % key: min_area
# % type: double
# % required: no
# % answer: 10
# % description: Area of the smallest building (square metres)
# % guisection: Method
# %end
# %option
# % key: resolution
# % type: double
# % required: no
# % answer: 0.5
# % description: Working resolution (metres)
# % guisection: Method
# %end
# %option
# % key: pixel_size
# % type: double
# % required: no
# % description: Ground size of a pixel, for an image without georeference (metres)
# % guisection: Method
# %end
# %flag
# % key: p
# % label: Run rectangles or shadow as published
# % description: In grey, and with no fitted score
# % guisection: Method
# %end
# %option
# % key: steps
# % type: integer
# % required: no
# % options: 1-100000
# % answer: 800
# % description: Steps of learning
# % guisection: Examples
# %end
# %option
# % key: seed
# % type: integer
# % required: no
# % options: 0-2147483647
# % answer: 0
# % description: Seed of the random numbers
# % guisection: Examples
# %end
# %option
# % key: rules
# % type: string
# % required: no
# % options: general,industrial,residential
# % description: Rule set: the sizes that count as a building (default: general)
# % guisection: Rectangles
# %end
# %option G_OPT_F_INPUT
# % key: rule_file
# % required: no
# % description: JSON file with a rule set of your own
# % guisection: Rectangles
# %end
# %option
# % key: closeness
# % type: double
# % required: no
# % description: Closeness to the rules that a building must exceed (under 1; default: the rule set's)
# % guisection: Rectangles
# %end
# %option
# % key: areas
# % type: double
# % multiple: no
# % required: no
# % description: Areas of a small and a large building (square metres; default: 30,3000)
# % guisection: Shadow
# % key_desc: small,large
# %end
# %option
# % key: shadow_azimuth
# % type: double
# % required: no
# % description: Direction from a building to its shadow (degrees clockwise from north; default: estimated)
# % guisection: Shadow
# %end
# %option
# % key: shadow_length
# % type: double
# % required: no
# % description: Length of a typical shadow (metres; default: estimated)
# % guisection: Shadow
# %end
# %option
# % key: shadow_threshold
# % type: double
# % required: no
# % description: Mean of the bands under which a pixel is shadow (the image's units; default: estimated)
# % guisection: Shadow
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
# % answer: 600
# % description: Memory for the tiles in flight (MB)
# % guisection: Performance
# %end
# %rules
# % exclusive: rules,rule_file
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("extract", options, flags)
