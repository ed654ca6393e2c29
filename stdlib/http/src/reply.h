// The server's ResponseWriter. A connection reuses it for each request.
//
// A response is open while its headers may change, frozen from the first write() or flush(), and
// committed once its head is on the way. Until then it can still be replaced by an error.
#pragma once

#include <cstdint>
#include <ctime>
#include <optional>
#include <string>
#include <string_view>

#include <goro/clock.h>
#include <goro/http/handler.h>

#include "codec.h"
#include "incoming.h"
#include "server_core.h"
#include "stream.h"

namespace goro::detail::http1 {

class Reply final : public http::ResponseWriter {
 public:
  Reply(const ServerCore& server, const Stream& stream) : server_(server), stream_(stream) {}

  void begin(const Head& request, Incoming& incoming);

  http::Headers& headers() override { return headers_; }
  void set_status(int code) override;
  [[nodiscard]] int status() const override { return status_ != 0 ? status_ : 200; }
  absl::Status write(std::string_view data) override;
  const absl::Status& flush() override;

  [[nodiscard]] bool is_committed() const { return stage_ == Stage::kCommitted; }

  // These two are for a response that is not committed.
  void close_afterwards() { keep_alive_ = false; }
  void replace(int code);

  // Sends the rest. Returns whether the connection can carry another response.
  bool finish();

 private:
  enum class Stage : std::uint8_t { kOpen, kFrozen, kCommitted };

  void start_over();
  void copy_safe_headers();
  void freeze();
  void commit(std::string_view more, bool is_whole);
  void send(std::string_view more, bool is_last);
  void transmit(std::string_view bytes);
  const std::string& date();
  [[nodiscard]] bool allows_body() const;

  const ServerCore& server_;
  const Stream& stream_;
  std::time_t dated_ = -1;  // the second that `date_` tells
  std::string date_;

  Incoming* incoming_ = nullptr;
  Clock::time_point deadline_;
  bool is_http11_ = true;
  bool is_head_request_ = false;
  bool keep_alive_ = true;
  absl::Status failure_;

  Stage stage_ = Stage::kOpen;
  int status_ = 0;
  http::Headers headers_;
  http::Headers frozen_;
  std::optional<std::uint64_t> declared_length_;
  std::uint64_t written_ = 0;
  bool is_chunked_ = false;
  std::string held_;  // of the body
  std::string wire_;
};

}  // namespace goro::detail::http1
