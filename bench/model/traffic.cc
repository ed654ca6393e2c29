#include "model/traffic.h"

#include "common/driver.h"

namespace bench::model {

Traffic::Traffic(const Settings& settings)
    : before_send_(Delays::Side::kProducer, settings.get("producer_work"),
                   settings.get("geometric") != 0),
      after_recv_(Delays::Side::kConsumer, settings.get("consumer_work"),
                  settings.get("geometric") != 0),
      measured_(settings.size()),
      warm_up_(1 + (measured_ / 4)),
      producers_(settings.positive("producers")) {}

std::uint64_t Traffic::produce() {
  if (received_ >= warm_up_ + measured_) return kEnd;
  spend(cost::kWorkStep * before_send_.steps_for(sent_));
  return ++sent_;
}

void Traffic::consume(std::uint64_t value) {
  sum_ += value;
  ++received_;
  if (received_ == warm_up_) start_ = {now(), counts()};
  if (received_ == warm_up_ + measured_) end_ = {now(), counts()};
  spend(cost::kWorkStep * after_recv_.steps_for(value));
}

bool Traffic::retire_producer() { return --producers_ == 0; }

Result Traffic::result() const {
  check_equal("the count received", received_, sent_);
  check_equal("the sum received", sum_, sum_below(sent_ + 1));
  const auto growth = [&](std::uint64_t Counts::* count) {
    return static_cast<double>(end_.counts.*count - start_.counts.*count);
  };
  return {.operations = measured_,
          .checksum = measured_,
          .figures = {{"wall_ns", static_cast<double>(end_.time - start_.time) / kNanosecond},
                      {"line_moves", growth(&Counts::line_moves)},
                      {"read_modify_writes", growth(&Counts::read_modify_writes)},
                      {"pauses", growth(&Counts::pauses)},
                      {"parks", growth(&Counts::parks)},
                      {"poisoned_cells", growth(&Counts::poisoned_cells)}}};
}

}  // namespace bench::model
