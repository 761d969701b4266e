# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF: reading any recording, and writing our own."""
