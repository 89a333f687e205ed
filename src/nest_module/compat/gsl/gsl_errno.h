// Stands in for GSL's header, of which NEST's headers use nothing.
#pragma once
