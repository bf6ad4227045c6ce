"""The steps by which `segment` finds every change."""
