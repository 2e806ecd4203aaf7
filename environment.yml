# fea2cad on pythonocc-core. Every dependency is listed here, so the package itself goes in without its own:
#   conda env create -f environment.yml && conda activate fea2cad && pip install --no-deps .
# A plain `pip install .` would add the other binding, cadquery-ocp, beside this one.
name: fea2cad
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pythonocc-core=7.9.3
  - meshio>=5.3.5
  - numpy>=2
  - pydantic>=2.10
  - pyyaml>=6
  - scipy>=1.13
  - threadpoolctl>=3.5
  - pip
  - pip:
      - libigl>=2.6.3
      - manifold3d>=4
      - python-fcl>=0.7.0.11
