FC = gfortran
FFLAGS = -O2

beam: beam.f90
	$(FC) $(FFLAGS) -o $@ $<
