// Stands in for GSL's header. NEST's neurons have members of these types, and the module never
// calls the library, so building needs no system package.
#pragma once

using gsl_odeiv_step = struct gsl_odeiv_step_struct;
using gsl_odeiv_control = struct gsl_odeiv_control_struct;
using gsl_odeiv_evolve = struct gsl_odeiv_evolve_struct;

/// Only its size matters: two functions, a dimension and a pointer.
struct gsl_odeiv_system {
  void* words[4];
};
