name: geoxr
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - affine>=2.4
  - click>=8.2
  - cloudpickle>=3.0
  - dask-core>=2025.1
  - formulaic>=1.1
  - geopandas>=1.0
  - llvmlite>=0.44
  - matplotlib-base>=3.9
  - netcdf4>=1.7.1
  - numba>=0.61
  - numpy>=2.0
  - pandas>=2.2.2
  - pyogrio>=0.10
  - pyproj>=3.6
  - rasterio>=1.4.4
  - rioxarray>=0.18
  - scipy>=1.13
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - xarray>=2025.4
