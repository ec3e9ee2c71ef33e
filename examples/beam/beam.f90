! A cantilever with a load at its tip, whose height falls linearly by the fraction `taper`.
! It integrates E I w'' = M from the clamped end. It knows nothing of hpcmlmc.
program beam
  implicit none
  integer :: cells, cell, unit
  double precision :: load, modulus, taper, length, width, height
  double precision :: step, x, inertia, curvature, slope, deflection
  character(len=4096) :: path
  namelist /problem/ cells, load, modulus, taper, length, width, height

  call get_command_argument(1, path)
  open (newunit=unit, file=path, status='old', action='read')
  read (unit, nml=problem)
  if (taper >= 1) error stop 'the taper must be below 1'

  step = length/cells
  slope = 0
  deflection = 0
  do cell = 1, cells
    x = (cell - 0.5d0)*step
    inertia = width*(height*(1 - taper*x/length))**3/12
    curvature = load*(length - x)/(modulus*inertia)
    deflection = deflection + step*slope + step**2/2*curvature
    slope = slope + step*curvature
  end do

  print '(a, i0, a)', 'solved on ', cells, ' cells'
  print '(a, d25.17)', 'tip deflection [mm] =', 1d3*deflection
  print '(a, d25.17)', 'root stress [MPa]   =', 1d-6*6*load*length/(width*height**2)
end program beam
