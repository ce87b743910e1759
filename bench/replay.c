/* Runs an exported controller, compiled with -DNAME=its_name, through states on standard input.
 * A line in is the step and the state, or the measurements.
 * A line out is the status, the nanoseconds and the action. */
#include <stdio.h>
#include <time.h>

#define JOINED(name, part) name##_##part
#define PART_OF(name, part) JOINED(name, part)
#define PART(part) PART_OF(NAME, part)

/* The first release exports no count of measurements, and is compiled with -DMEASURED=0. */
#ifndef MEASURED
#define MEASURED PART(MEASUREMENTS)
#endif

static char memory[1 << 24];

static long long nanoseconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return now.tv_sec * 1000000000LL + now.tv_nsec;
}

int main(void) {
  const int given = MEASURED > 0 ? MEASURED : PART(STATES);
  double step, state[PART(STATES) + MEASURED], action[PART(INPUTS)];
  if (PART(size)() >= sizeof memory) return 1;
  fprintf(stderr, "%zu\n", PART(size)());
  while (scanf("%lf", &step) == 1) {
    for (int i = 0; i < given; ++i) {
      if (scanf("%lf", &state[i]) != 1) return 1;
    }
    if (step == 0) PART(reset)(memory + 1); /* any alignment must do */
    const long long began = nanoseconds();
    const int status = PART(step)(memory + 1, state, action);
    printf("%d %lld", status, nanoseconds() - began);
    for (int i = 0; i < PART(INPUTS); ++i) printf(" %.17g", action[i]);
    printf("\n");
  }
  return 0;
}
