# SPDX-License-Identifier: GPL-3.0-or-later
"""An array's wiring and errors, and the phases that undo them."""
