#pragma once

namespace gnmpc::cli {

// From now on Ctrl-C and SIGTERM end the program at once, unless it runs a compiler. They then set
// must_end(), so that it can end that first.
void end_on_interrupts();
bool must_end();
// By the signal that set must_end(), if any did.
void end_if_asked();

// From now on Ctrl-C and SIGTERM only ask the program to stop. Another Ctrl-C, a second or more after the
// first, ends it at once.
void catch_interrupts();

bool interrupted();

}  // namespace gnmpc::cli
