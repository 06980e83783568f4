/* The FMU's library: one translation unit, so that the model is inlined into the FMI functions. */

#include "model.h"
#include "instance.h"
#include "access.h"
#include "exchange.h"

#include "model.c"

#define EXPORT __attribute__((visibility("default")))

/* Declaring a function by the standard's own type lets the compiler check its signature. */
#define FMI(result, name) EXPORT name##TYPE name; result name

/* Importers look up every function of the standard, also those that they will not call. */
#define UNSUPPORTED(name) \
    EXPORT int name(void *c) { return (int)reject(c, #name, "not supported by this FMU."); }

#if FMI_VERSION == 2
#include "fmi2.h"
#else
#include "fmi3.h"
#endif
