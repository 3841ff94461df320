#!/usr/bin/env python3

# MODULE:    i.chdet.detect
# AUTHOR(S): The chdet developers
# PURPOSE:   Aligns footprints to an image, and measures the features that tell if a building stands.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/detect.py by: make manuals

# %module
# % description: Aligns footprints to an image, and measures the features that tell if a building stands.
# % keyword: imagery
# % keyword: damage assessment
# % keyword: buildings
# % keyword: texture
# %end
# %option G_OPT_R_INPUTS
# % key: input
# % required: yes
# % label: Image after the event
# % description: One raster, bands in the order red, green, blue, or an imagery group
# %end
# %option G_OPT_V_INPUT
# % key: footprints
# % required: yes
# % label: Building footprints
# % description: Outlines, boxes or points, with one category for each building
# % guidependency: layer
# %end
# %option G_OPT_V_OUTPUT
# % key: output
# % required: yes
# % description: Name for the map with features
# %end
# %option G_OPT_R_INPUTS
# % key: before
# % required: no
# % label: Image before the event
# % description: One raster, bands in the order red, green, blue, or an imagery group
# % guisection: Input
# %end
# %option G_OPT_V_FIELD
# % key: layer
# % required: no
# % answer: 1
# % label: Layer
# % description: A layer's number or name
# % guisection: Input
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
# %option G_OPT_R_OUTPUT
# % key: edges
# % required: no
# % description: Name for the raster of edges and their directions
# % guisection: Output
# %end
# %option G_OPT_V_OUTPUT
# % key: walls
# % required: no
# % description: Name for the line map of walls and their scores
# % guisection: Output
# %end
# %option
# % key: features
# % type: string
# % multiple: yes
# % required: no
# % options: contour,texture,appearance,cnn,embedding
# % descriptions: contour;Detected part of contour;texture;Co-occurrence texture;appearance;Outline, structure, colour and shadow;cnn;The damage network;embedding;DINOv2's description, needs the embedding extra
# % description: What to measure (default: all but embedding, or as an update or a saved model needs)
# % guisection: Features
# %end
# %option
# % key: max_shift
# % type: double
# % required: no
# % answer: 10
# % description: Largest offset between footprints and image (metres, 0 for no alignment)
# % guisection: Features
# %end
# %option
# % key: resolution
# % type: double
# % required: no
# % answer: 0.5
# % description: Working resolution (metres)
# % guisection: Features
# %end
# %option
# % key: min_visible
# % type: double
# % required: no
# % answer: 70
# % description: Least visible part of a building (percent)
# % guisection: Features
# %end
# %option
# % key: min_pixels
# % type: double
# % required: no
# % answer: 9
# % description: Least area of a building (pixels of the working grid)
# % guisection: Features
# %end
# %option G_OPT_M_DIR
# % key: weights
# % required: no
# % description: Folder of weights from chdet train (default: those that come with chdet)
# % guisection: Features
# %end
# %option
# % key: network
# % type: string
# % required: no
# % answer: facebook/dinov2-small
# % description: Name or local folder of the DINOv2 network, for the embedding
# % guisection: Features
# %end
# %option
# % key: date
# % type: string
# % required: no
# % description: Date of the image, to store with each building (default: its timestamp)
# % guisection: Input
# %end
# %option
# % key: cloud_values
# % type: double
# % multiple: yes
# % required: no
# % description: Values of the cloud raster that mean cloud (default: its one value but 0)
# % guisection: Input
# %end
# %flag
# % key: u
# % description: Update an earlier result, given as footprints: fill in only its unknown buildings
# % guisection: Input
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
# %option
# % key: scheduler
# % type: string
# % required: no
# % description: Address of a trusted Dask scheduler, such as tcp://host:8786
# % guisection: Performance
# %end
# %option G_OPT_M_DIR
# % key: checkpoint
# % required: no
# % label: Folder for finished tiles
# % description: An interrupted run resumes from them
# % guisection: Performance
# %end
# %option
# % key: shape
# % type: string
# % required: no
# % options: gaussian,butterworth,ideal
# % answer: gaussian
# % description: Shape of the homomorphic high-pass filter
# % guisection: Contour and texture
# %end
# %option
# % key: cutoff
# % type: double
# % required: no
# % answer: 0.02
# % description: Cut-off frequency (cycles per pixel)
# % guisection: Contour and texture
# %end
# %option
# % key: order
# % type: integer
# % required: no
# % options: 1-10
# % answer: 2
# % description: Order of the Butterworth filter
# % guisection: Contour and texture
# %end
# %option
# % key: stretch
# % type: double
# % required: no
# % options: 0-25
# % answer: 1
# % description: Values cut off at either end of the grey levels (percent)
# % guisection: Contour and texture
# %end
# %option
# % key: sigma
# % type: double
# % required: no
# % options: 0-5
# % answer: 1.4
# % description: Smoothing before edges are found (pixels)
# % guisection: Contour and texture
# %end
# %option
# % key: edge_percentile
# % type: double
# % required: no
# % answer: 97
# % description: High edge threshold (percentile of the gradients near footprints)
# % guisection: Contour and texture
# %end
# %option
# % key: edge_threshold
# % type: double
# % required: no
# % description: High edge threshold (Sobel gradient), in place of the percentile
# % guisection: Contour and texture
# %end
# %option
# % key: low_ratio
# % type: double
# % required: no
# % answer: 0.5
# % description: Low edge threshold (share of the high one)
# % guisection: Contour and texture
# %end
# %option
# % key: window
# % type: integer
# % required: no
# % options: 3-21
# % answer: 5
# % description: Size of the windows along a wall (pixels, odd)
# % guisection: Contour and texture
# %end
# %option
# % key: distance
# % type: integer
# % required: no
# % options: 1-20
# % answer: 1
# % description: Distance of co-occurring pixels (pixels)
# % guisection: Contour and texture
# %end
# %option
# % key: levels
# % type: integer
# % required: no
# % options: 2-256
# % answer: 256
# % description: Number of grey levels for texture
# % guisection: Contour and texture
# %end
# %flag
# % key: f
# % description: The image has been filtered already, as by r.chdet.filter
# % guisection: Contour and texture
# %end

import sys
from pathlib import Path

import grass.script as gs

if __name__ == "__main__":
    options, flags = gs.parser()
    # g.extension puts the library here; pip puts it on the path.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "etc" / "i.chdet"))
    from chdet.grass.modules import main

    main("detect", options, flags)
