// Stands in for libltdl's header. NEST's headers name one opaque pointer type from it, and the
// module never calls the library, so building needs no system package.
#pragma once

using lt_dlhandle = struct lt__handle*;
