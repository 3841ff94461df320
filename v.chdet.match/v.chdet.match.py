#!/usr/bin/env python3

# MODULE:    v.chdet.match
# AUTHOR(S): The chdet developers
# PURPOSE:   Matches the building outlines of two dates, and says what has changed.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/match.py by: make manuals

# %module
# % description: Matches the building outlines of two dates, and says what has changed.
# % keyword: vector
# % keyword: change detection
# % keyword: buildings
# % keyword: matching
# %end
# %option G_OPT_V_INPUT
# % key: before
# % required: yes
# % label: Outlines before the event
# % description: Areas, with one category for each building
# % guidependency: before_layer
# %end
# %option G_OPT_V_FIELD
# % key: before_layer
# % required: no
# % answer: 1
# % label: Layer of the before map
# % description: A layer's number or name
# % guisection: Layers
# %end
# %option G_OPT_V_INPUT
# % key: after
# % required: yes
# % label: Outlines after the event
# % description: Areas, with one category for each building
# % guidependency: after_layer
# %end
# %option G_OPT_V_FIELD
# % key: after_layer
# % required: no
# % answer: 1
# % label: Layer of the after map
# % description: A layer's number or name
# % guisection: Layers
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the outlines with their changes
# %end
# %option G_OPT_R_INPUTS
# % key: before_image
# % required: no
# % label: Image before the event
# % description: One raster, bands in the order red, green, blue, or an imagery group
# % guisection: Images
# %end
# %option G_OPT_R_INPUTS
# % key: after_image
# % required: no
# % label: Image after the event
# % description: One raster, bands in the order red, green, blue, or an imagery group
# % guisection: Images
# %end
# %option
# % key: clouds
# % type: string
# % required: no
# % label: Raster or vector map of cloud and smoke after the event
# % description: Areas, or cells that are neither 0 nor NULL, hide the ground
# % guisection: Images
# % key_desc: name
# % gisprompt: old,cell,raster
# %end
# %option
# % key: threshold
# % type: double
# % required: no
# % answer: 0.5
# % description: Probability of absence above which a lone outline is disappeared or new (0-1)
# % guisection: Images
# %end
# %option
# % key: pixel_size
# % type: double
# % required: no
# % description: Ground size of a pixel, for an image without georeference (metres)
# % guisection: Images
# %end
# %option
# % key: max_shift
# % type: double
# % required: no
# % options: 0-50
# % answer: 10
# % description: Largest offset between the dates (metres, 0 for no alignment)
# % guisection: Tolerances
# %end
# %option
# % key: outlines
# % type: string
# % required: no
# % options: auto,drawn,extracted
# % descriptions: auto;extracted if chdet extracted either map, else drawn;drawn;By hand, and with care;extracted;By a machine, which outlines one roof differently each time
# % answer: auto
# % description: How the outlines were made, which sets the default tolerances
# % guisection: Tolerances
# %end
# %option
# % key: area_change
# % type: double
# % required: no
# % description: Change of area that is no change (percent; default: 20 if drawn, 65 if extracted)
# % guisection: Tolerances
# %end
# %option
# % key: length_change
# % type: double
# % required: no
# % description: Change of length or width that is no change (metres; default: 2 pixels or 1 m if drawn, 14 if extracted)
# % guisection: Tolerances
# %end
# %option
# % key: angle_change
# % type: double
# % required: no
# % description: Turn that is no change (degrees; default: 10 if drawn, 35 if extracted)
# % guisection: Tolerances
# %end
# %option
# % key: colour_change
# % type: double
# % required: no
# % description: Change in a band that is no change (of 255; default: 25 if drawn, 65 if extracted)
# % guisection: Tolerances
# %end
# %flag
# % key: p
# % label: Run the method as published
# % description: Pair the nearest centres, and take every lone outline as disappeared or new
# % guisection: Tolerances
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
# % requires: clouds,after_image
# % requires: pixel_size,before_image,after_image
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("match", options, flags)
