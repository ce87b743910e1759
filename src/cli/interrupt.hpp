#pragma once

namespace gnmpc::cli {

// From now on Ctrl-C and SIGTERM only ask the program to stop. Another Ctrl-C, a second or more after the
// first, ends it at once.
void catch_interrupts();

bool interrupted();

}  // namespace gnmpc::cli
