#!/usr/bin/env python3

# MODULE:    v.chdet.report
# AUTHOR(S): The chdet developers
# PURPOSE:   Writes a damage map's report and review page, and the files to hand over.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/report.py by: make manuals

# %module
# % description: Writes a damage map's report and review page, and the files to hand over.
# % keyword: vector
# % keyword: damage assessment
# % keyword: report
# % keyword: export
# %end
# %option G_OPT_V_INPUT
# % key: input
# % required: yes
# % label: Damage map
# % description: As written by v.chdet.classify or i.chdet.assess
# % guidependency: layer,id_column,truth_column,critical_column
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Report
# % guidependency: id_column,truth_column,critical_column
# %end
# %option G_OPT_F_OUTPUT
# % key: output
# % required: yes
# % description: HTML file for the report and review page
# %end
# %option G_OPT_R_INPUTS
# % key: image
# % required: no
# % label: Image after the event (default: the one measured)
# % description: One raster, bands in the order red, green, blue, or an imagery group
# % guisection: Report
# %end
# %option G_OPT_R_INPUTS
# % key: before
# % required: no
# % label: Image before the event (default: the one measured)
# % description: One raster, bands in the order red, green, blue, or an imagery group
# % guisection: Report
# %end
# %option G_OPT_V_INPUT
# % key: zones
# % required: no
# % label: Zones to count by
# % description: Areas, such as districts
# % guisection: Zones
# % guidependency: zone_layer,zone_column
# %end
# %option G_OPT_V_FIELD
# % key: zone_layer
# % required: no
# % answer: 1
# % label: Layer of the zones
# % description: A layer's number or name
# % guisection: Zones
# % guidependency: zone_column
# %end
# %option
# % key: labels
# % type: string
# % multiple: yes
# % required: no
# % label: CSV files or point maps with labels that the map lacks
# % description: Columns id and label, or else a place and a label
# % guisection: Labels
# % key_desc: name
# % gisprompt: old,file,file
# %end
# %flag
# % key: r
# % label: Review in a web browser while the map relearns
# % description: Its button writes labels and states to the input's table, and then the files
# % guisection: Live review
# %end
# %option G_OPT_DB_COLUMN
# % key: id_column
# % required: no
# % description: Column that a label file's ids refer to (default: the key; of a file also FID or row)
# % guisection: Labels
# %end
# %option
# % key: label_map
# % type: string
# % multiple: yes
# % required: no
# % label: Meaning of your own label values
# % description: Pairs such as D5:destroyed,D1:standing,D0:skip
# % guisection: Labels
# %end
# %option G_OPT_DB_COLUMN
# % key: truth_column
# % required: no
# % description: Column with true states, to give the accuracy
# % guisection: Labels
# %end
# %option G_OPT_DB_COLUMN
# % key: critical_column
# % required: no
# % description: Column that marks buildings to review first
# % guisection: Labels
# %end
# %option
# % key: title
# % type: string
# % required: no
# % description: Title of the report (default: names the place)
# % guisection: Report
# %end
# %option
# % key: place
# % type: string
# % required: no
# % description: Name of the place, such as Adıyaman, Türkiye
# % guisection: Report
# %end
# %option
# % key: credit
# % type: string
# % required: no
# % description: Source and licence of the images
# % guisection: Report
# %end
# %option
# % key: date
# % type: string
# % required: no
# % description: Date of the image (default: the one that the map holds)
# % guisection: Report
# %end
# %option
# % key: date_before
# % type: string
# % required: no
# % description: Date of the image before the event
# % guisection: Report
# %end
# %option
# % key: max_size
# % type: double
# % required: no
# % answer: 25
# % description: Largest size of the HTML file (MB)
# % guisection: Report
# %end
# %option G_OPT_DB_COLUMN
# % key: zone_column
# % required: no
# % description: Column with the zones' names (default: the key)
# % guisection: Zones
# %end
# %option
# % key: review_size
# % type: integer
# % required: no
# % options: 0-1000
# % answer: 100
# % description: Length of the review list, besides critical ones (buildings)
# % guisection: Review
# %end
# %option
# % key: audit_size
# % type: integer
# % required: no
# % options: 0-1000
# % answer: 100
# % description: Size of the random audit sample (buildings)
# % guisection: Review
# %end
# %option
# % key: seed
# % type: integer
# % required: no
# % options: 0-2147483647
# % answer: 0
# % description: Seed of the audit sample
# % guisection: Review
# %end
# %option G_OPT_F_OUTPUT
# % key: sheet
# % required: no
# % description: Map sheet to print or forward (.pdf or .png)
# % guisection: Deliverables
# %end
# %option
# % key: paper
# % type: string
# % required: no
# % options: A3,A4
# % answer: A3
# % description: Size of the sheet
# % guisection: Deliverables
# %end
# %option G_OPT_F_OUTPUT
# % key: geopackage
# % required: no
# % description: GeoPackage file, with a QGIS style
# % guisection: Deliverables
# %end
# %option G_OPT_F_OUTPUT
# % key: geojson
# % required: no
# % description: GeoJSON file, in longitude and latitude
# % guisection: Deliverables
# %end
# %option G_OPT_F_OUTPUT
# % key: csv
# % required: no
# % description: CSV file, with a position for each building
# % guisection: Deliverables
# %end
# %option G_OPT_F_OUTPUT
# % key: kmz
# % required: no
# % description: KMZ file, for Google Earth and for phones in the field
# % guisection: Deliverables
# %end
# %option
# % key: scheme
# % type: string
# % required: no
# % options: copernicus,unosat
# % descriptions: copernicus;Copernicus EMS, as damage_gra;unosat;UNOSAT, as Main_Damag
# % description: Agency whose class names to add
# % guisection: Deliverables
# %end
# %flag
# % key: f
# % description: Keep the feature columns in the deliverables
# % guisection: Deliverables
# %end
# %option
# % key: label_file
# % type: string
# % required: no
# % description: File that keeps each label at once, and is resumed (default: ends in _review.csv)
# % guisection: Live review
# % key_desc: name
# % gisprompt: old,file,file
# %end
# %option
# % key: port
# % type: integer
# % required: no
# % options: 0-65535
# % answer: 0
# % description: Port on this machine (0 for any)
# % guisection: Live review
# %end
# %flag
# % key: n
# % description: Print the page's address, and open no browser
# % guisection: Live review
# %end
# %option
# % key: smoothing
# % type: double
# % required: no
# % options: 0-1
# % answer: 1
# % description: Weight of the neighbours in relearning (0 for none)
# % guisection: Live review
# %end
# %option G_OPT_M_DIR
# % key: weights
# % required: no
# % description: Folder of weights from chdet train (default: those that come with chdet)
# % guisection: Live review
# %end
# %option
# % key: format
# % type: string
# % required: no
# % options: plain,json
# % answer: plain
# % description: Format of what is printed
# % guisection: Report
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
# % requires: zone_column,zones
# % requires: scheme,geopackage,geojson,csv,kmz
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("report", options, flags)
