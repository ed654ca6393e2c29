#include "codec.h"

#include <algorithm>
#include <charconv>
#include <limits>

#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/chunk_encode.hpp>
#include <boost/beast/http/fields.hpp>
#include <boost/beast/http/status.hpp>
#include <boost/version.hpp>

namespace goro::detail::http1 {
namespace {

namespace beast = boost::beast::http;
using BeastError = boost::beast::error_code;
using BeastText = boost::beast::string_view;

BeastText to_beast(std::string_view text) { return {text.data(), text.size()}; }
std::string_view from_beast(BeastText text) { return {text.data(), text.size()}; }

// Receives the parts of one message, and refuses the doubtful framings that Beast lets through.
template <bool kIsRequest>
class BeastMessage final : public beast::basic_parser<kIsRequest> {
 public:
  Head* head = nullptr;  // while that is parsed; trailers are dropped
  std::span<char> out;
  bool began_chunks = false;

 private:
  void on_request_impl(beast::verb, BeastText method, BeastText target, int version,
                       BeastError&) override {
    head->method = from_beast(method);
    head->target = from_beast(target);
    head->is_http11 = version == 11;
  }

  void on_response_impl(int status, BeastText, int version, BeastError& error) override {
    if (status < 100) error = beast::error::bad_status;
    head->status = status;
    head->is_http11 = version == 11;
  }

  void on_field_impl(beast::field field, BeastText name, BeastText value,
                     BeastError& error) override {
    if (head == nullptr) return;
    if (field == beast::field::transfer_encoding) {
      if (!head->is_http11 || !boost::beast::iequals(value, "chunked")) {
        error = beast::error::bad_transfer_encoding;
      }
      return;  // it describes this hop alone
    }
    if (field == beast::field::content_length && !parse_length(from_beast(value))) {
      error = beast::error::bad_content_length;
    }
    head->headers.add(from_beast(name), from_beast(value));
  }

  void on_chunk_header_impl(std::uint64_t, BeastText extensions, BeastError& error) override {
    began_chunks = true;
    if (extensions.find('\n') != BeastText::npos) error = beast::error::bad_chunk_extension;
  }

  std::size_t on_body_impl(BeastText body, BeastError&) override {
    const std::size_t count = body.copy(out.data(), out.size());
    out = out.subspan(count);
    return count;
  }

  std::size_t on_chunk_body_impl(std::uint64_t, BeastText body, BeastError& error) override {
    return on_body_impl(body, error);
  }

#if BOOST_VERSION >= 109000
  void on_trailer_field_impl(beast::field, BeastText, BeastText, BeastError&) override {}
#endif
  void on_header_impl(BeastError&) override {}
  void on_body_init_impl(const boost::optional<std::uint64_t>&, BeastError&) override {}
  void on_finish_impl(BeastError&) override {}
};

// Whether `in` starts with all of a chunk's header that has extensions, and for the last chunk with
// all of its trailers.
bool has_whole_extensions(std::string_view in) {
  if (in.starts_with(kChunkEnd)) in.remove_prefix(kChunkEnd.size());
  const std::size_t end_of_size = in.find_first_not_of("0123456789abcdefABCDEF \t");
  if (end_of_size == in.npos || in[end_of_size] != ';') return false;
  const bool is_last = in.find_first_not_of("0 \t") == end_of_size;
  return in.find(is_last ? "\r\n\r\n" : "\r\n") != in.npos;
}

template <bool kIsRequest>
class BeastParser final : public Parser {
 public:
  absl::Status parse_head(std::string_view text, Expected expected, Head& head) override {
    auto& message = message_.emplace();
    message.header_limit(std::numeric_limits<std::uint32_t>::max());
    message.body_limit(std::numeric_limits<std::uint64_t>::max());
    message.skip(expected == Expected::kResponseToHead);
    head.headers.clear();
    message.head = &head;
    absl::Status status = put(text);
    message.head = nullptr;
    if (!status.ok() || !message.is_header_done()) return status;

    head.keep_alive = message.keep_alive();
    head.body_length.reset();
    if (message.is_done()) {
      head.body_length = 0;
    } else if (const auto length = message.content_length()) {
      head.body_length = *length;
    }
    return status;
  }

  absl::Status parse_body(std::string_view& in, std::span<char>& out) override {
    // Beast 1.74 asserts that it never sees an empty body's "0\r\n\r\n" twice in part.
    if (message_->chunked() && !message_->began_chunks && in.starts_with('0') && in.size() < 5) {
      return absl::OkStatus();
    }
    message_->out = out;
    const std::size_t offered = in.size();
    absl::Status status = put(in);
    out = message_->out;
    // Beast would wait for an extension's closing quote beyond the end of its line.
    if (status.ok() && needs_more_ && in.size() == offered && message_->chunked() &&
        has_whole_extensions(in)) {
      return absl::InvalidArgumentError("bad chunk extension");
    }
    return status;
  }

  void parse_end() override {
    BeastError cut_short;  // which done() tells
    if (!done()) message_->put_eof(cut_short);
  }

  [[nodiscard]] bool has_head() const override { return message_->is_header_done(); }
  [[nodiscard]] bool done() const override { return message_->is_done(); }

 private:
  absl::Status put(std::string_view& in) {
    BeastError error;
    in.remove_prefix(message_->put(boost::asio::const_buffer(in.data(), in.size()), error));
    needs_more_ = error == beast::error::need_more;
    return !error || needs_more_ ? absl::OkStatus() : absl::InvalidArgumentError(error.message());
  }

  std::optional<BeastMessage<kIsRequest>> message_;
  bool needs_more_ = false;  // said the last put()
};

template <class Buffers>
void append_buffers(std::string& out, const Buffers& buffers) {
  for (const boost::asio::const_buffer buffer : buffers) {
    out.append(static_cast<const char*>(buffer.data()), buffer.size());
  }
}

// The setters of the start line are protected.
struct BeastFields : beast::fields {
  explicit BeastFields(const http::Headers& headers) {
    for (const auto& [name, value] : headers) {
      insert(beast::field::unknown, to_beast(name), to_beast(value));
    }
  }

  using beast::fields::set_method_impl;
  using beast::fields::set_reason_impl;
  using beast::fields::set_target_impl;
};

// The codes that Beast does not name, or names otherwise than Go.
std::string_view own_phrase(int status) {
  switch (status) {
    case 103:
      return "Early Hints";
    case 413:
      return "Request Entity Too Large";
    case 418:
      return "I'm a teapot";
    case 425:
      return "Too Early";
    default:
      return {};
  }
}

}  // namespace

std::unique_ptr<Parser> Parser::create(Expected expected) {
  if (expected == Expected::kRequest) return std::make_unique<BeastParser<true>>();
  return std::make_unique<BeastParser<false>>();
}

void append_request_head(std::string& out, std::string_view method, std::string_view target,
                         const http::Headers& headers) {
  BeastFields fields(headers);
  fields.set_method_impl(to_beast(method));
  fields.set_target_impl(to_beast(target));
  const BeastFields::writer writer(fields, 11, beast::verb::unknown);
  append_buffers(out, writer.get());
}

void append_response_head(std::string& out, bool is_http11, int status,
                          const http::Headers& headers) {
  BeastFields fields(headers);
  fields.set_reason_impl(to_beast(own_phrase(status)));
  const BeastFields::writer writer(fields, is_http11 ? 11 : 10, static_cast<unsigned>(status));
  append_buffers(out, writer.get());
}

void append_chunk_header(std::string& out, std::size_t size) {
  if (size == 0) return void(out += "0\r\n");  // which Beast does not count as a chunk
  append_buffers(out, beast::chunk_header(size));
}

std::string_view reason_phrase(int status) {
  const beast::status known = beast::int_to_status(static_cast<unsigned>(status));
  if (!own_phrase(status).empty() || known == beast::status::unknown) return own_phrase(status);
  return from_beast(beast::obsolete_reason(known));
}

std::optional<std::uint64_t> parse_length(std::string_view text) {
  std::uint64_t length = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), length);
  if (error != std::errc() || end != text.data() + text.size() || length >> 63 != 0) return {};
  return length;
}

}  // namespace goro::detail::http1
