// The limit for delivery synapse by synapse: one addition per event and nothing else, over the
// memory of a large preset on one thread. Prints nanoseconds per event.

#include <algorithm>
#include <chrono>
#include <cstdint>
#include <cstdio>
#include <numeric>
#include <random>
#include <vector>

int main() {
  constexpr size_t neurons = 10'000;
  constexpr size_t outdegree = 1'000;
  constexpr size_t steps = 60; // in the ring of input
  constexpr size_t spikes_per_step = 23;
  constexpr size_t spikes = 1'000'000;

  std::mt19937_64 random(1);
  std::vector<std::uint16_t> targets(neurons * outdegree);
  std::ranges::generate(targets, [&] { return random() % neurons; });
  for (auto row = targets.begin(); row != targets.end(); row += outdegree) {
    std::sort(row, row + outdegree);
  }
  std::vector<double> input(steps * neurons);

  const auto started = std::chrono::steady_clock::now();
  for (size_t spike = 0; spike < spikes; ++spike) {
    double* sums = &input[spike / spikes_per_step % steps * neurons];
    const std::uint16_t* row = &targets[random() % neurons * outdegree];
    for (size_t n = 0; n < outdegree; ++n) {
      sums[row[n]] += 0.25;
    }
  }
  const std::chrono::duration<double, std::nano> time = std::chrono::steady_clock::now() - started;
  // Printing the total keeps the compiler from dropping the loop.
  std::printf("%g %g\n", time.count() / (spikes * outdegree),
              std::reduce(input.begin(), input.end()));
}
