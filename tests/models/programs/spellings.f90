! Reads its argument with a fixed format, and writes it back in each of Fortran's ways.
program spellings
  implicit none
  double precision :: x, pair(2)
  character(len=40) :: argument
  namelist /results/ pair

  call get_command_argument(1, argument)
  read (argument, '(f40.6)') x
  print '(a, d26.17)', 'letter d:', x
  print '(a, es26.17)', 'tiny =', x*1d-150
  print '(a, 2es13.6)', 'touching', -abs(x), -2*abs(x)
  print '(a, f4.2)', 'narrow ', 1d3 + abs(x)
  pair = x
  write (*, nml=results)
  print *, x
end program spellings
