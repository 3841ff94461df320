#!/usr/bin/env python3

# MODULE:    t.chdet.cluster
# AUTHOR(S): The chdet developers
# PURPOSE:   Groups cells by the history of their spectral indices and flags unusual change.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/cluster.py by: make manuals

# %module
# % description: Groups cells by the history of their spectral indices and flags unusual change.
# % keyword: temporal
# % keyword: change detection
# % keyword: clustering
# % keyword: Landsat
# % keyword: Sentinel
# %end
# %option G_OPT_R_INPUTS
# % key: input
# % required: yes
# % description: Space-time raster dataset of bands, or list of imagery groups or of bands
# % multiple: yes
# % key_desc: name
# % gisprompt: old,stds,strds
# %end
# %option G_OPT_R_OUTPUT
# % key: output
# % required: yes
# % label: Name for the map of classes
# % description: Also begins the names of the _flag and _change maps
# %end
# %option
# % key: sensor
# % type: string
# % multiple: yes
# % required: no
# % options: landsat5,landsat7,landsat8,landsat9,sentinel2
# % label: Sensor, for its band numbers: one for all, or one for each date
# % description: By default from the semantic labels or the names
# % guisection: Series
# %end
# %option
# % key: bands
# % type: string
# % multiple: yes
# % required: no
# % label: Each image's bands in order, instead of a sensor
# % description: From: blue, green, red, nir, swir1, swir2, tir, skip
# % guisection: Series
# %end
# %option G_OPT_F_OUTPUT
# % key: table
# % required: no
# % description: CSV file of each class's mean indices and rates by date
# % guisection: Output
# %end
# %option G_OPT_F_OUTPUT
# % key: plot
# % required: no
# % description: Plot of the mean curves (.png, .svg or .pdf)
# % guisection: Output
# %end
# %option
# % key: format
# % type: string
# % required: no
# % options: plain,json
# % descriptions: plain;A row for each class: a short table on a terminal, or else CSV;json;JSON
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
# %flag
# % key: n
# % description: Do not match the dates' radiometry
# % guisection: Series
# %end
# %option
# % key: indices
# % type: string
# % multiple: yes
# % required: no
# % options: ndvi,ctvi,ttvi,ndbi,ui,ibi,ebbi,ndbai,bi,lswi,nbr,ndsi,ndwi1,ndwi2,ndwi3
# % description: Indices to use (by default all that the bands allow)
# % guisection: Classes
# %end
# %option
# % key: classes
# % type: integer
# % required: no
# % options: 2-250
# % answer: 20
# % description: Number of classes
# % guisection: Classes
# %end
# %option
# % key: period
# % type: string
# % multiple: no
# % required: no
# % description: Dates between which change is judged (by default the whole series)
# % guisection: Classes
# % key_desc: start,end
# %end
# %option
# % key: limit
# % type: double
# % required: no
# % answer: 1
# % description: Rate that earns a flag (standard deviations from the median of the land)
# % guisection: Classes
# %end
# %option
# % key: seed
# % type: integer
# % required: no
# % options: 0-2147483647
# % answer: 0
# % description: Seed of the starting centres
# % guisection: Classes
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
# % exclusive: sensor,bands
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("cluster", options, flags)
