#!/usr/bin/env python3

# MODULE:    v.chdet.prepare
# AUTHOR(S): The chdet developers
# PURPOSE:   Selects, repairs and merges building footprints.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/prepare.py by: make manuals

# %module
# % description: Selects, repairs and merges building footprints.
# % keyword: vector
# % keyword: buildings
# % keyword: dissolve
# % keyword: extract
# %end
# %option G_OPT_V_INPUT
# % key: input
# % required: yes
# % label: Building footprints
# % description: Areas, with one category for each building
# % guidependency: layer,where,merge_column,id_column
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Selection
# % guidependency: where,merge_column,id_column
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the prepared footprints
# %end
# %option G_OPT_DB_WHERE
# % key: where
# % required: no
# % guisection: Selection
# %end
# %option G_OPT_V_INPUT
# % key: within
# % required: no
# % label: Areas of interest
# % description: Keep the buildings that touch one of them
# % guisection: Selection
# %end
# %flag
# % key: r
# % description: Keep the buildings that touch the current region
# % guisection: Selection
# %end
# %option
# % key: min_area
# % type: double
# % required: no
# % description: Smallest building to keep (square metres)
# % guisection: Selection
# %end
# %option
# % key: max_area
# % type: double
# % required: no
# % description: Largest building to keep (square metres)
# % guisection: Selection
# %end
# %flag
# % key: m
# % description: Merge buildings that share a wall
# % guisection: Merge
# %end
# %option G_OPT_DB_COLUMN
# % key: merge_column
# % required: no
# % description: Merge only buildings with the same value in this column
# % guisection: Merge
# %end
# %option G_OPT_DB_COLUMN
# % key: id_column
# % required: no
# % description: Column by which the members are listed (default: the key)
# % guisection: Merge
# %end
# %option
# % key: snap
# % type: double
# % required: no
# % options: 0-2
# % answer: 0.05
# % description: Gap across which two walls count as shared (metres)
# % guisection: Merge
# %end
# %rules
# % requires: merge_column,-m
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("prepare", options, flags)
