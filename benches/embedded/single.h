/* Goes ahead of each file of a peer, so that no double is left in it or in its adapter. The chip would emulate one. */
#include <float.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define DAQP_SINGLE_PRECISION
#define OSQP_USE_FLOAT
#define double float
#define sqrt sqrtf
#define fabs fabsf
