// Collects what took the fast path and what did not, for the one message that tells the user.
#pragma once

#include "nest_kernel.h"

#include <mutex>
#include <set>

namespace nestcov {

/// The name of the built-in model that a node's model is, or is a copy of.
inline std::string type_name(const nest::Node& node) {
  const auto& models = kernel().model_manager;
  return models.get_node_model(models.get_node_model(node.get_model_id())->get_type_id())
      ->get_name();
}

/// It outlasts ResetKernel. Any thread may add to it.
class Routes {
public:
  void note_fast(const std::string& what) { note_stock(what, ""); }

  void note_stock(const std::string& what, const std::string& reason) {
    const std::lock_guard lock(mutex_);
    lines_.insert(what + '\t' + reason + '\n');
  }

  /// The result differs from stock NEST's, because that is wrong.
  void note_correction(const std::string& sentence) { note_stock("", sentence); }

  /// All since the last call, as lines of a name, a tab, and the reason if it ran as stock NEST.
  /// A correction has no name.
  const char* take() {
    text_.clear();
    for (const std::string& line : std::exchange(lines_, {})) {
      text_ += line;
    }
    return text_.c_str();
  }

private:
  std::mutex mutex_;
  std::set<std::string> lines_;
  std::string text_;
};

inline Routes routes;

/// Whether fast neurons and synapses replace NEST's own models in this kernel.
inline bool is_accelerated = false;

} // namespace nestcov
