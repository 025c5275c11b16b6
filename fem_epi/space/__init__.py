"""The distributed mesh, its P1 space, and values on its nodes."""
