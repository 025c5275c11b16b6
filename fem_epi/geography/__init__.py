"""Outlines, meshes and people, as users download them. Arrays in, arrays out: nothing here needs DOLFINx."""
