/* The exported heater against a plant of its own. Takes the room's temperature, and prints a line per step:
 * the status, the true sensor temperatures, the readings, the action and the estimate. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "heater.h"

enum { kSteps = 700, kFirstMissing = 300, kMissing = 20, kFirstManual = 360, kManual = 5, kEulerSteps = 200 };

static double normal(void) {
  double sum = -6;
  for (int i = 0; i < 12; ++i) sum += rand() / (double)RAND_MAX;
  return sum;
}

static void simulate(double heater[2], double sensor[2], const double power[2], double room) {
  const double watts_per_percent[2] = {0.032, 0.016};
  const double seconds = 10.0 / kEulerSteps;
  for (int n = 0; n < kEulerSteps; ++n) {
    for (int i = 0; i < 2; ++i) {
      const double radiation = 4e-11 * (pow(heater[i] + 273.15, 4) - pow(room + 273.15, 4));
      const double heat = watts_per_percent[i] * power[i] + 0.045 * (room - heater[i]) +
                          0.02 * (heater[1 - i] - heater[i]) - radiation;
      sensor[i] += seconds * (heater[i] - sensor[i]) / 40;
      heater[i] += seconds * heat / 4.5;
    }
  }
  for (int i = 0; i < 2; ++i) heater[i] += 0.05 * normal();
}

static void print(const double* values, int count) {
  for (int i = 0; i < count; ++i) printf(" %.17g", values[i]);
}

int main(int count, char** arguments) {
  static char memory[1 << 20];
  if (count != 2 || heater_size() > sizeof memory) return 2;
  const double room = atof(arguments[1]);
  double heater[2] = {room, room};
  double sensor[2] = {room, room};
  heater_reset(memory);
  for (int step = 0; step < kSteps; ++step) {
    double readings[heater_MEASUREMENTS];
    double power[heater_INPUTS];
    double estimate[heater_STATES];
    const int missing = step >= kFirstMissing && step < kFirstMissing + kMissing;
    for (int i = 0; i < 2; ++i) readings[i] = missing ? NAN : sensor[i] + 0.2 * normal();
    printf("%d", heater_step(memory, readings, power));
    if (step >= kFirstManual && step < kFirstManual + kManual) {
      power[0] = power[1] = 0;
      heater_set_applied_input(memory, power);
    }
    heater_estimate(memory, estimate);
    print(sensor, 2);
    print(readings, 2);
    print(power, 2);
    print(estimate, heater_STATES);
    printf("\n");
    simulate(heater, sensor, power, room);
  }
  return 0;
}
