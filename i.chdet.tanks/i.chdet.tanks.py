#!/usr/bin/env python3

# MODULE:    i.chdet.tanks
# AUTHOR(S): The chdet developers
# PURPOSE:   Finds storage tanks, and measures how each has changed between two images.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/tanks.py by: make manuals

# %module
# % description: Finds storage tanks, and measures how each has changed between two images.
# % keyword: imagery
# % keyword: change detection
# % keyword: damage assessment
# % keyword: storage tanks
# %end
# %option G_OPT_R_INPUTS
# % key: before
# % required: yes
# % label: Image before the event
# % description: One raster, bands in the order red, green, blue, or an imagery group
# %end
# %option G_OPT_R_INPUTS
# % key: after
# % required: no
# % label: Image after the event, to measure change
# % description: One raster, bands in the order red, green, blue, or an imagery group
# % guisection: Input
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the tanks' bases with their changes
# %end
# %option
# % key: clouds
# % type: string
# % required: no
# % label: Raster or vector map of cloud and smoke after the event
# % description: Areas, or cells that are neither 0 nor NULL, hide the ground
# % guisection: Input
# % key_desc: name
# % gisprompt: old,cell,raster
# %end
# %option G_OPT_V_INPUT
# % key: tanks
# % required: no
# % label: Known tanks, in place of the search
# % description: Their bases, as areas or as points with a radius
# % guisection: Known tanks
# % guidependency: layer,height_column,radius_column
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Known tanks
# % guidependency: height_column,radius_column
# %end
# %option G_OPT_V_OUTPUT
# % key: before_outlines
# % required: no
# % description: Name for the silhouettes in the before image
# % guisection: Change
# %end
# %option G_OPT_V_OUTPUT
# % key: after_outlines
# % required: no
# % description: Name for the silhouettes in the after image
# % guisection: Change
# %end
# %option
# % key: resolution
# % type: double
# % required: no
# % description: Working resolution (metres; default: the before image's, but not under 0.5)
# % guisection: Input
# %end
# %option
# % key: pixel_size
# % type: double
# % required: no
# % description: Ground size of a pixel, for an image without georeference (metres)
# % guisection: Input
# %end
# %option
# % key: before_zenith
# % type: double
# % required: no
# % description: View angle before the event (degrees from the vertical)
# % guisection: View
# %end
# %option
# % key: before_azimuth
# % type: double
# % required: no
# % description: Direction from the ground to the sensor before the event (degrees clockwise from north)
# % guisection: View
# %end
# %option
# % key: after_zenith
# % type: double
# % required: no
# % description: View angle after the event (degrees from the vertical)
# % guisection: View
# %end
# %option
# % key: after_azimuth
# % type: double
# % required: no
# % description: Direction from the ground to the sensor after the event (degrees clockwise from north)
# % guisection: View
# %end
# %option
# % key: min_radius
# % type: double
# % required: no
# % description: Smallest radius (metres; default: 4 pixels, but not under 2 m)
# % guisection: Search
# %end
# %option
# % key: max_radius
# % type: double
# % required: no
# % description: Largest radius (metres; default: 50 pixels, but not under 60 m)
# % guisection: Search
# %end
# %option
# % key: max_height
# % type: double
# % required: no
# % answer: 40
# % description: Largest height (metres)
# % guisection: Search
# %end
# %option
# % key: min_score
# % type: double
# % required: no
# % answer: 0.7
# % description: Lowest score of a tank (0-1)
# % guisection: Search
# %end
# %flag
# % key: p
# % label: Run the method as published
# % description: One Hough array, pairing by cost, and raw values of whole silhouettes
# % guisection: Search
# %end
# %option G_OPT_DB_COLUMN
# % key: height_column
# % required: no
# % description: Column with heights (metres)
# % guisection: Known tanks
# %end
# %option G_OPT_DB_COLUMN
# % key: radius_column
# % required: no
# % description: Column with radii (metres)
# % guisection: Known tanks
# %end
# %option
# % key: mean_change
# % type: double
# % required: no
# % answer: 30
# % description: Change of mean brightness above which a tank is flagged (percent)
# % guisection: Change
# %end
# %option
# % key: texture_ratio
# % type: double
# % required: no
# % answer: 2
# % description: Growth of texture above which a tank is flagged (factor)
# % guisection: Change
# %end
# %option
# % key: max_shift
# % type: double
# % required: no
# % options: 0-50
# % answer: 5
# % description: Largest offset of a roof from its predicted place (metres)
# % guisection: Change
# %end
# %flag
# % key: r
# % label: Compare raw values
# % description: Do not scale the after image to the before image's ground
# % guisection: Change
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
# % requires: height_column,tanks
# % requires: radius_column,tanks
# % requires: after_outlines,after
# % requires: clouds,after
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("tanks", options, flags)
