! Simulate a ring in which each spin follows the one before it, then score the true model.
program host
  use kinetic
  implicit none
  integer, parameter :: i8 = c_int64_t
  integer(i8), parameter :: n = 12, steps = 1000, seed = 7, trial = 0
  real(c_double), parameter :: beta = 0.8_c_double
  real(c_double) :: J(n, n), h(n), dJ(n, n), value
  integer(c_int8_t) :: state(n), spins(n, 0:steps)
  type(c_ptr) :: sampler, likelihood
  integer(i8) :: i

  J = 0
  h = 0.25
  do i = 1, n
    J(modulo(i - 2, n) + 1, i) = 1  ! column i holds the inputs of spin i
  end do

  call check(kinetic_sampler_create_dense(n, J, beta, sampler))
  call check(kinetic_random_state(n, seed, trial, state))
  spins(:, 0) = state
  call check(kinetic_sampler_run(sampler, seed, trial, 0_i8, steps, h, 0_i8, state, spins(:, 1:)))
  call kinetic_sampler_destroy(sampler)

  call check(kinetic_likelihood_create(n, 1_i8, steps + 1, spins, likelihood))
  call check(kinetic_likelihood_evaluate(likelihood, J, h, beta, 0_i8, n, value, dJ))
  call kinetic_likelihood_destroy(likelihood)

  print '(a, sp, *(i3))', "last state:", state
  print '(a, f0.9)', "log-likelihood: ", value
  print '(a, f0.9)', "slope in the first spin's effect on the second: ", dJ(1, 2)

contains

  subroutine check(status)
    integer(c_int), intent(in) :: status
    if (status /= 0) error stop status
  end subroutine
end program
