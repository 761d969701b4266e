# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes `from gnuradio import nfba` give the `nfba` package."""

import sys

import nfba

sys.modules[__name__] = nfba
