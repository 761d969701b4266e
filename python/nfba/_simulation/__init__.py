# SPDX-License-Identifier: GPL-3.0-or-later
"""Users and channels that are made up or given."""
