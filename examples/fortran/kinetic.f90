! The dense part of kinetic.h, which documents the arguments. A status of 0 is success.
!
! C's arrays are row-major, so their indices are reversed here: J(source, target) and
! spins(spin, time, trial). An optional argument that is left out reaches C as NULL.
module kinetic
  use, intrinsic :: iso_c_binding
  implicit none

  interface
    integer(c_int) function kinetic_sampler_create_dense(n, J, beta, sampler) bind(c)
      import
      integer(c_int64_t), value :: n
      real(c_double), intent(in) :: J(n, n)
      real(c_double), value :: beta
      type(c_ptr), intent(out) :: sampler
    end function

    subroutine kinetic_sampler_destroy(sampler) bind(c)
      import
      type(c_ptr), value :: sampler
    end subroutine

    integer(c_int) function kinetic_random_state(n, seed, trial, state) bind(c)
      import
      integer(c_int64_t), value :: n, seed, trial
      integer(c_int8_t), intent(out) :: state(n)
    end function

    integer(c_int) function kinetic_sampler_run(sampler, seed, trial, time, steps, h, h_stride, &
                                                state, trajectory) bind(c)
      import
      type(c_ptr), value :: sampler
      integer(c_int64_t), value :: seed, trial, time, steps, h_stride
      real(c_double), intent(in), optional :: h(*)
      integer(c_int8_t), intent(inout) :: state(*)
      integer(c_int8_t), intent(out), optional :: trajectory(*)
    end function

    integer(c_int) function kinetic_likelihood_create(n, trials, length, spins, likelihood) bind(c)
      import
      integer(c_int64_t), value :: n, trials, length
      integer(c_int8_t), intent(in) :: spins(n, length, trials)
      type(c_ptr), intent(out) :: likelihood
    end function

    subroutine kinetic_likelihood_destroy(likelihood) bind(c)
      import
      type(c_ptr), value :: likelihood
    end subroutine

    integer(c_int) function kinetic_likelihood_evaluate(likelihood, J, h, beta, begin, end, &
                                                        value, dJ, dh) bind(c)
      import
      type(c_ptr), value :: likelihood
      real(c_double), intent(in) :: J(*)
      real(c_double), intent(in), optional :: h(*)
      real(c_double), value :: beta
      integer(c_int64_t), value :: begin, end
      real(c_double), intent(out) :: value
      real(c_double), intent(inout), optional :: dJ(*), dh(*)
    end function
  end interface
end module
