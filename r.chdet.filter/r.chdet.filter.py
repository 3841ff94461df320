#!/usr/bin/env python3

# MODULE:    r.chdet.filter
# AUTHOR(S): The chdet developers
# PURPOSE:   Evens out lighting, sharpens or smooths a raster with a Fourier filter.
# SPDX-License-Identifier: GPL-2.0-or-later
#
# Made from lib/chdet/grass/modules/filter.py by: make manuals

# %module
# % description: Evens out lighting, sharpens or smooths a raster with a Fourier filter.
# % keyword: raster
# % keyword: filter
# % keyword: Fourier transform
# % keyword: homomorphic
# %end
# %option G_OPT_R_INPUT
# % key: input
# % required: yes
# % description: Raster map or imagery group
# %end
# %option G_OPT_R_OUTPUT
# % key: output
# % required: yes
# % description: Name for the filtered raster, or group of bands
# %end
# %option
# % key: method
# % type: string
# % required: no
# % options: homomorphic,plain
# % descriptions: homomorphic;The logarithm of the values, which evens out lighting;plain;The values themselves
# % answer: homomorphic
# % description: What is filtered
# % guisection: Filter
# %end
# %option
# % key: shape
# % type: string
# % required: no
# % options: gaussian,butterworth,ideal
# % answer: gaussian
# % description: Shape of the transfer function
# % guisection: Filter
# %end
# %option
# % key: response
# % type: string
# % required: no
# % options: highpass,lowpass
# % answer: highpass
# % description: Frequencies to keep
# % guisection: Filter
# %end
# %option
# % key: cutoff
# % type: double
# % required: no
# % answer: 0.02
# % description: Cut-off frequency (cycles per pixel, up to 0.5)
# % guisection: Filter
# %end
# %option
# % key: order
# % type: integer
# % required: no
# % options: 1-10
# % answer: 2
# % description: Order of the Butterworth filter
# % guisection: Filter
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

    main("filter", options, flags)
