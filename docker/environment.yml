# For macOS, ARM and clusters. From the repository's root:
#   conda env create -f docker/environment.yml && conda activate fem-epi && pip install --no-deps .
name: fem-epi
channels:
  - conda-forge
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=real*
  - petsc4py
  - mpich
  - mpi4py>=4.0
  - c-compiler
  - charset-normalizer>=3.3
  - click>=8.2
  - h5py>=3.11
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - meshio>=5.3.5
  - numba>=0.61
  - numpy>=2.0
  - pillow>=11
  - pip
  - pydantic>=2.9
  - pyogrio>=0.10
  - pyproj>=3.7
  - python-gmsh>=4.13
  - pyvista>=0.46
  - rasterio>=1.4
  - scipy>=1.14
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tomli-w>=1.1
  - tqdm>=4.66
