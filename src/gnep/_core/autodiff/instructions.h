#include "operations.h"

/* Beside the elementwise functions of the registers a and b, an instruction is one of these.
 * OP_SUM is p a + q b, and SHIFT is p a + q. SET is the constant p. LOAD reads load number a, and
 * STORE writes register a to store number b. */
enum { DO_LOAD = OPERATION_COUNT, DO_STORE, DO_SET, DO_SHIFT };
typedef struct { int32_t operation, result, a, b; double p, q; } Instruction;
