#!/usr/bin/env python3

# MODULE:    i.chdet.index
# AUTHOR(S): The chdet developers
# PURPOSE:   Scores the change of buildings, open spaces and road segments from 1 to 10, at one or many dates.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/index.py by: make manuals

# %module
# % description: Scores the change of buildings, open spaces and road segments from 1 to 10, at one or many dates.
# % keyword: imagery
# % keyword: change detection
# % keyword: damage assessment
# % keyword: recovery
# %end
# %option G_OPT_R_INPUTS
# % key: before
# % required: yes
# % label: Image before the event
# % description: One raster, bands in the order red, green, blue, or an imagery group
# %end
# %option G_OPT_R_INPUTS
# % key: after
# % required: yes
# % description: Later images: rasters, imagery groups or a space-time raster dataset
# %end
# %option G_OPT_V_INPUT
# % key: objects
# % required: yes
# % label: Buildings or open spaces as areas, or roads as lines
# % description: Lines are cut into segments and buffered
# % guidependency: layer,score_column
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the scored objects
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Objects
# % guidependency: score_column
# %end
# %option
# % key: dates
# % type: string
# % multiple: yes
# % required: no
# % label: Dates of the later images (2015, 2015-04 or 2015-04-25)
# % description: By default from their timestamps or names, or else they are numbered as listed
# % guisection: Images
# %end
# %option G_OPT_R_INPUT
# % key: before_pan
# % required: no
# % description: Panchromatic band to sharpen the before image with
# % guisection: Images
# %end
# %option G_OPT_R_INPUTS
# % key: after_pan
# % required: no
# % description: Panchromatic bands to sharpen the later images with, oldest first
# % guisection: Images
# %end
# %option G_OPT_R_INPUTS
# % key: clouds
# % required: no
# % description: Cloud rasters or vector maps of the later images, oldest first ('none' for a clear one)
# % guisection: Images
# %end
# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % description: Plot of each object's course (.png, .svg or .pdf)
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
# % key: type
# % type: string
# % required: no
# % options: building,open,road
# % description: Kind of object (by default areas are buildings and lines are roads)
# % guisection: Objects
# %end
# %option
# % key: length
# % type: double
# % required: no
# % answer: 50
# % description: Length of road segments (m)
# % guisection: Objects
# %end
# %option
# % key: buffer
# % type: double
# % required: no
# % answer: 3
# % description: Width of road segments on either side of the line (m)
# % guisection: Objects
# %end
# %option
# % key: align
# % type: string
# % required: no
# % options: outlines,shift,local,none
# % descriptions: outlines;Fit the outlines to each image;shift;One shift of each later image;local;A smooth warp of each later image;none;The images are aligned already
# % description: Alignment (by default outlines for buildings, and shift otherwise)
# % guisection: Images
# %end
# %option
# % key: max_shift
# % type: double
# % required: no
# % answer: 10
# % description: Largest shift of the outlines (m)
# % guisection: Images
# %end
# %option
# % key: resolution
# % type: double
# % required: no
# % answer: 0.5
# % description: Working resolution (m)
# % guisection: Images
# %end
# %option G_OPT_DB_COLUMN
# % key: score_column
# % required: no
# % description: Column of visual scores for some objects, from 1 (unchanged) to 10 (destroyed)
# % guisection: Index
# %end
# %option
# % key: score_date
# % type: string
# % required: no
# % description: Date, or number, of the later image that was scored (by default the first)
# % guisection: Index
# %end
# %option
# % key: measures
# % type: string
# % required: no
# % options: all,published
# % descriptions: all;The published three and further ones;published;Texture, edges and gradient
# % answer: all
# % description: Measures behind the index
# % guisection: Index
# %end
# %option
# % key: jump
# % type: double
# % required: no
# % answer: 4
# % description: Rise of the index above 1 that counts as a jump
# % guisection: Index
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
# %rules
# % requires: score_date,score_column
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("index", options, flags)
