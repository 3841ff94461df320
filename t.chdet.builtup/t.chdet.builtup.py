#!/usr/bin/env python3

# MODULE:    t.chdet.builtup
# AUTHOR(S): The chdet developers
# PURPOSE:   Cleans a series of built-up maps and dates the growth.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/builtup.py by: make manuals

# %module
# % description: Cleans a series of built-up maps and dates the growth.
# % keyword: temporal
# % keyword: change detection
# % keyword: urban growth
# % keyword: land cover
# %end
# %option G_OPT_R_INPUTS
# % key: input
# % required: yes
# % description: Space-time raster dataset, or list of class maps or imagery groups
# % multiple: yes
# % key_desc: name
# % gisprompt: old,stds,strds
# %end
# %option G_OPT_STRDS_OUTPUT
# % key: output
# % required: yes
# % label: Name for the corrected space-time raster dataset
# % description: Also begins the names of its maps and of the _year, _confidence and _status maps
# %end
# %option G_OPT_V_INPUT
# % key: training
# % required: no
# % label: Training areas, to classify images
# % description: Each must keep its class at every date
# % guisection: Training
# % guidependency: layer,training_column
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Training
# % guidependency: training_column
# %end
# %option G_OPT_R_INPUT
# % key: segments
# % required: no
# % description: Raster of segment ids, to work per segment instead of per cell
# % guisection: Filters
# %end
# %option G_OPT_F_OUTPUT
# % key: table
# % required: no
# % description: CSV file of area by date
# % guisection: Output
# %end
# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % description: Plot of area by date (.png, .svg or .pdf)
# % guisection: Output
# %end
# %option
# % key: format
# % type: string
# % required: no
# % options: plain,json
# % descriptions: plain;The table of area by date, as CSV;json;JSON
# % answer: plain
# % description: Format of the printed result
# % guisection: Output
# %end
# %option
# % key: dates
# % type: string
# % multiple: yes
# % required: no
# % label: Dates of the listed maps or groups (2015, 2015-04 or 2015-04-25)
# % description: By default from their timestamps, or else from their names
# % guisection: Series
# %end
# %option G_OPT_R_INPUTS
# % key: clouds
# % required: no
# % label: Cloud maps: a dataset, or a list of dated rasters
# % description: Cells that are neither 0 nor NULL were not seen
# % guisection: Series
# %end
# %option
# % key: builtup
# % type: string
# % multiple: yes
# % required: no
# % label: Classes that mean built up, in the maps or in the training column
# % description: Needed unless the classes are 0 and 1
# % guisection: Series
# %end
# %option
# % key: nodata
# % type: integer
# % multiple: yes
# % required: no
# % description: Classes of the maps that mean not seen, such as cloud
# % guisection: Series
# %end
# %option G_OPT_DB_COLUMN
# % key: training_column
# % required: no
# % description: Column with the class of each training area
# % guisection: Training
# %end
# %option
# % key: method
# % type: string
# % required: no
# % options: filters,step
# % descriptions: filters;The single-change, double-change and spatial filters;step;The one date of construction that fits best
# % answer: filters
# % description: How a series is repaired
# % guisection: Filters
# %end
# %option
# % key: event
# % type: string
# % multiple: yes
# % required: no
# % description: Dates of disasters, which no filter crosses
# % guisection: Filters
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
# % collective: training,training_column
# % exclusive: training,nodata
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("builtup", options, flags)
