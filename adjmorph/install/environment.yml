# What Firedrake is built on, without root. `ci/with-env` and `adjmorph install-firedrake` install these themselves.
# Keep one package a line, as NAME, NAME=VERSION or NAME=VERSION=BUILD.
name: adjmorph
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.12
  - pip
  # The PETSc that Firedrake pins, with MUMPS and parallel HDF5.
  - petsc=3.26.0=real*
  - petsc4py=3.26.0
  - openmpi
  - mpi4py
  # Firedrake also compiles at run time. libsupermesh needs the Fortran compiler that this MPI was built with.
  - gcc
  - gxx
  - gfortran
  - binutils
  - pkg-config
  # netgen's wheel loads these, and a server may not have them.
  - libgl
  - xorg-libsm
  - xorg-libxext
