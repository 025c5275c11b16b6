"""The methods in time. PETSc's TS takes every step."""
