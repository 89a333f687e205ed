// Makes a `Model` of the struct that the templates write.
#pragma once

#include "contiguous_allocation.h"
#include "dynamics/language.h"
#include "dynamics/model.h"
#include "dynamics/propagator.h"
#include "dynamics/stepper.h"

namespace nestcov {

/// A field, and where the model keeps it.
template <class Variables>
struct Member {
  Member(Field described, Real Variables::* member) : field(described), scalar(member) {}
  Member(Field described, Vector Variables::* member) : field(described), vector(member) {
    field.is_vector = true;
  }

  Field field;
  Real Variables::* scalar = nullptr;
  Vector Variables::* vector = nullptr;
};

template <class Code>
class GeneratedModel final : public Model {
public:
  GeneratedModel() : members_(Code::members()) {
    name = Code::name;
    route = Code::route;
    signal = Code::signal;
    synaptic = Code::synaptic;
    currents = Code::currents;
    counters = Code::counters;
    for (const auto& member : members_) {
      fields.push_back(member.field);
    }
  }

  std::unique_ptr<Block> new_block() const override { return std::make_unique<LastingBlock>(); }
  std::unique_ptr<Block> copy_of(const Block& block) const override {
    return std::make_unique<OwnBlock>(static_cast<const OwnBlock&>(block));
  }
  Real& scalar(Block& block, size_t field) const override {
    return variables(block).*members_[field].scalar;
  }
  Vector& vector(Block& block, size_t field) const override {
    return variables(block).*members_[field].vector;
  }

  void initialize(Block& block, Context& context, Mask on) const override {
    Code::initialize(variables(block), variables(block), context, on);
  }
  void calibrate(Block& block, Context& context, Mask on) const override {
    Code::calibrate(variables(block), variables(block), context, on);
    block.is_compared = false;
  }
  const char* broken_guard(Block& block, Context& context, Mask on,
                           bool is_calibrated) const override {
    return Code::broken_guard(variables(block), variables(block), context, on, is_calibrated);
  }
  void observe(Block& block, Context& context, Mask on) const override {
    Code::observe(variables(block), variables(block), context, on);
  }

  void update(std::span<const std::unique_ptr<Block>> blocks, Context& context,
              const Slice& slice) const override {
    Stepper<Code>::update(blocks, context, slice);
  }

private:
  using Variables = typename Code::Variables;
  using OwnBlock = typename BlockStep<Code>::OwnBlock;
  struct LastingBlock final : OwnBlock, ContiguouslyAllocated<Block> {};

  static Variables& variables(Block& block) { return BlockStep<Code>::variables(block); }

  std::vector<Member<Variables>> members_;
};

} // namespace nestcov
