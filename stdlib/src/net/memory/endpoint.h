// The kernel's side of a simulated socket. It answers as Linux does, with errno values.
//
// Invariants:
//  - Every method is called under the network's lock.
//  - An endpoint outlives its socket while anything is on its way to it. The two ends of a
//    connection hold each other until one closes.
//  - Whatever could turn an EAGAIN into another answer notifies the socket's descriptor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "../address.h"
#include "../descriptor.h"
#include "wire.h"

namespace goro::detail {

class MemoryNetwork;

class Endpoint : public std::enable_shared_from_this<Endpoint> {
 public:
  Endpoint(MemoryNetwork& network, const Network& kind) noexcept : network_(network), kind_(kind) {}

  void attach(Descriptor& descriptor) noexcept { descriptor_ = &descriptor; }

  [[nodiscard]] int type() const noexcept { return kind_.type; }
  [[nodiscard]] const Address& local() const noexcept { return local_; }
  [[nodiscard]] const Address& remote() const noexcept { return remote_; }
  // Whether it takes what is sent to `address`, which has its port or path.
  [[nodiscard]] bool covers(const Address& address) const;

  // As in Socket.
  int listen(const Address& address);
  int connect(const Address& address);
  int connect_result() noexcept;
  int accept(std::shared_ptr<Endpoint>& accepted);
  int receive(std::span<char> buffer, std::size_t& count);
  int receive_from(std::span<char> buffer, std::size_t& length, Address& from);
  int send(std::string_view& data);
  int send_to(std::string_view data, Address to);
  int shut_down(Transfer direction);
  void close();

 private:
  struct Message {
    std::string bytes;
    Address from;
  };

  [[nodiscard]] bool is_unix() const noexcept { return kind_.family == AF_UNIX; }
  void notify(std::uint32_t events) const noexcept;
  // Has the peer call `arrival`, after all that was sent before.
  void tell_peer(void (Endpoint::*arrival)());
  void send_bytes(std::string_view bytes);

  // What arrives.
  void on_dialled();
  void on_connected();
  void on_refused();
  void on_bytes(std::string bytes, const std::shared_ptr<Endpoint>& sender);
  void on_end();
  void on_reset();
  void on_datagram(std::string bytes, const Address& from);

  MemoryNetwork& network_;
  const Network& kind_;
  Descriptor* descriptor_ = nullptr;  // null before accept() and after close()
  Address local_;
  Address remote_;
  std::shared_ptr<Endpoint> peer_;
  Route to_peer_;

  std::deque<std::shared_ptr<Endpoint>> backlog_;
  std::deque<Message> inbox_;
  std::size_t read_of_first_ = 0;
  std::size_t unread_ = 0;
  std::size_t on_the_way_ = 0;  // bytes of a connection, which count against the buffer too

  int error_ = 0;  // reported once
  bool is_bound_ = false;
  bool is_connected_ = false;
  bool input_ended_ = false;
  bool output_ended_ = false;
  bool is_reset_ = false;
  bool is_closed_ = false;
};

}  // namespace goro::detail
