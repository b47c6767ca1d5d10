name: kazr-explorer
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - bokeh>=3.9.2,<3.10
  - cftime>=1.6.4,<2
  - chardet>=7.4.3,<8
  - cmweather>=0.3.2,<1
  - contourpy>=1.2.1,<2
  - diskcache>=5.6.3,<6
  - h5py>=3.16,<4
  - holoviews>=1.23.2,<1.24
  - python-isal>=1.7,<2
  - lazy-loader>=0.4,<1
  - loky>=3.5,<4
  - matplotlib>=3.9,<4
  - netcdf4>=1.7.2,<2
  - numba>=0.62,<1
  - numpy>=2.1,<3
  - pandas>=2.2.2,<4
  - platformdirs>=4.2,<5
  - pooch>=1.8,<2
  - pydantic>=2.11,<3
  - requests>=2.33,<3
  - rich>=14,<16
  - tomli-w>=1.1,<2
  - tornado>=6.5,<7
  - typer>=0.20,<1
  - xarray>=2025.9,<2028
  - pip
  - pip:
      # These two need no compiler, and conda-forge may not have new enough versions.
      - filelock>=4.6,<5
      - panel>=1.9.6,<1.10
      - --editable .
