// Says where the status of one of NEST's neurons has the value of each field of its fast model.
#pragma once

#include "fast_models/catalogue.h"

#include <optional>
#include <ranges>
#include <unordered_map>

namespace nestcov {

inline bool has_word(std::string_view words, std::string_view wanted) {
  const auto is_wanted = [&](const auto& word) { return std::ranges::equal(word, wanted); };
  return std::ranges::any_of(std::views::split(words, ' '), is_wanted);
}

struct Key {
  /// None if the status lacks the key, or its list is too short.
  std::optional<double> value_in(const Dictionary& status) const {
    if (!status.known(name)) {
      return std::nullopt;
    }
    if (element) {
      const auto& list = std::get<std::vector<double>>(status.at(name));
      return *element < list.size() ? std::optional(list[*element]) : std::nullopt;
    }
    const bool* flag = std::get_if<bool>(&status.at(name));
    return flag ? *flag : status.get<double>(name);
  }

  /// Only where the status has a value.
  void replace_in(Dictionary& status, double value) const {
    if (any_type& entry = status[name]; element) {
      std::get<std::vector<double>>(entry)[*element] = value;
    } else if (std::holds_alternative<bool>(entry)) {
      entry = value != 0.0;
    } else {
      entry = value;
    }
  }

  size_t field;
  std::string name;
  std::optional<size_t> element; ///< of a list
  bool is_state;
  bool is_taken_at_prepare;
};

class Keys {
public:
  Keys(const FastModel& row, const Model& generated) : fast_model(row), model(generated) {
    for (size_t n = 0; n < model.fields.size(); ++n) {
      const Field& field = model.fields[n];
      const std::string_view name = field.name;
      const bool is_potential =
          name.starts_with("V_") || name.starts_with("E_") || name == "threshold";
      counts_from_rest_.push_back(row.counts_from_rest && is_potential);
      if (field.role == Role::parameter || field.role == Role::state) {
        all.push_back(key_for(n));
      }
    }
    for (size_t n = 0; n < all.size(); ++n) {
      const Key& key = all[n];
      if (!key.element && !key.is_taken_at_prepare && key.name != "E_L" &&
          std::ranges::count(all, key.name, &Key::name) == 1) {
        plain_[key.name] = n;
      }
    }
  }

  bool counts_from_rest(size_t field) const { return counts_from_rest_[field]; }

  /// The key of this name if a new value goes into its field at once, and changes no other.
  const Key* find_plain(const std::string& name) const {
    const auto found = plain_.find(name);
    return found == plain_.end() ? nullptr : &all[found->second];
  }

  /// Bit n is set if the nth key is a parameter in a list, and the status has that element.
  std::uint64_t elements_in(const Dictionary& status) const {
    std::uint64_t bits = 0;
    for (size_t n = 0; n < all.size(); ++n) {
      if (all[n].element && !all[n].is_state && all[n].value_in(status)) {
        bits |= std::uint64_t{1} << n;
      }
    }
    return bits;
  }

  /// The name of a list that has more values than the fast model has fields for, or null.
  const std::string* find_overlong(const Dictionary& status) const {
    for (const Key& key : all) {
      const auto is_next = [&](const Key& other) {
        return other.name == key.name && other.element > key.element;
      };
      if (key.element &&
          std::get<std::vector<double>>(status.at(key.name)).size() > *key.element + 1 &&
          std::ranges::none_of(all, is_next)) {
        return &key.name;
      }
    }
    return nullptr;
  }

  const FastModel& fast_model;
  const Model& model;
  std::vector<Key> all; ///< of the parameters and the state; at most 64

private:
  Key key_for(size_t field) const {
    constexpr std::string_view suffix = "_prepared";
    std::string_view name = model.fields[field].name;
    const bool has_suffix = name.ends_with(suffix);
    name.remove_suffix(has_suffix ? suffix.size() : 0);
    std::optional<size_t> element;
    if (const std::string_view stem = name.substr(0, name.rfind('_'));
        std::isdigit(name.back()) && has_word(fast_model.lists, stem)) {
      element = name.back() - '1';
      name = stem;
    }
    return {field, std::string(name), element, model.fields[field].role == Role::state,
            has_suffix || has_word(fast_model.at_prepare, name)};
  }

  std::vector<bool> counts_from_rest_;            ///< by field
  std::unordered_map<std::string, size_t> plain_; ///< their places in `all`
};

} // namespace nestcov
