#!/usr/bin/env python3

# MODULE:    r.chdet.filter
# AUTHOR(S): The chdet developers
# PURPOSE:   Homomorphic and plain Fourier filters
# SPDX-License-Identifier: GPL-2.0-or-later

# %module
# % description: Evens out lighting, sharpens or smooths a raster with a Fourier filter.
# % keyword: raster
# % keyword: filter
# % keyword: Fourier transform
# % keyword: homomorphic
# %end
# %option G_OPT_R_INPUT
# %end
# %option G_OPT_R_OUTPUT
# %end
# %option
# % key: method
# % type: string
# % options: homomorphic,plain
# % answer: homomorphic
# % description: What is filtered
# % descriptions: homomorphic;The logarithm of the values, which evens out lighting;plain;The values themselves
# % guisection: Filter
# %end
# %option
# % key: shape
# % type: string
# % options: gaussian,butterworth,ideal
# % answer: gaussian
# % description: Shape of the transfer function
# % guisection: Filter
# %end
# %option
# % key: response
# % type: string
# % options: highpass,lowpass
# % answer: highpass
# % description: Frequencies to keep
# % guisection: Filter
# %end
# %option
# % key: cutoff
# % type: double
# % answer: 0.02
# % description: Cut-off frequency (cycles per pixel, up to 0.5)
# % guisection: Filter
# %end
# %option
# % key: order
# % type: integer
# % options: 1-10
# % answer: 2
# % description: Order of the Butterworth filter
# % guisection: Filter
# %end
# %option G_OPT_M_NPROCS
# % answer: 0
# % description: Number of threads (0 for all cores)
# % guisection: Performance
# %end
# %option G_OPT_MEMORYMB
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
