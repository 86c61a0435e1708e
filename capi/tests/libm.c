/* Linking with maczone changes none of the host's own mathematics. */
#include <errno.h>
#include <fenv.h>
#include <math.h>

#include "rig.h"

int main(void) {
    double (*volatile root)(double) = sqrt, (*volatile nearest)(double) = rint;
    double (*volatile rest)(double, double) = fmod;
    start((maczone_options){0});
    errno = 0;
    CHECK(isnan(root(-1)) && errno == EDOM);
    errno = 0;
    CHECK(isnan(rest(1, 0)) && errno == EDOM);
    CHECK(fesetround(FE_TOWARDZERO) == 0 && nearest(-2.75) == -2);
    finish();
    return 0;
}
