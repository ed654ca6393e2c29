// Joins an Endpoint to a Descriptor, so that turns, deadlines and interrupts are the real code.
#include "memory_socket.h"

#include <memory>
#include <mutex>
#include <utility>

#include "endpoint.h"
#include "memory_network.h"

namespace goro::detail {
namespace {

class MemorySocket final : public Socket {
 public:
  // Under the network's lock.
  MemorySocket(MemoryNetwork& owner, const Network& kind, std::shared_ptr<Endpoint> endpoint)
      : Socket(*current_simulation(), kind),
        owner_(Ref<MemoryNetwork>::share(owner)),
        endpoint_(std::move(endpoint)) {
    endpoint_->attach(descriptor);
  }

  void close() noexcept override {
    if (descriptor.close() == kSocketClosed) return;
    const std::lock_guard guard(owner_->lock());
    std::exchange(endpoint_, nullptr)->close();
  }

  int listen(const Address& address) override {
    const std::lock_guard guard(owner_->lock());
    const int error = endpoint_->listen(address);
    local = endpoint_->local().to_string();
    return error;
  }

  int connect(const Address& address) override {
    const std::lock_guard guard(owner_->lock());
    const int error = endpoint_->connect(address);
    local = endpoint_->local().to_string();
    return error;
  }

  int accept(Ref<Socket>& accepted) override {
    const std::lock_guard guard(owner_->lock());
    std::shared_ptr<Endpoint> endpoint;
    if (const int error = endpoint_->accept(endpoint)) return error;
    accepted = Ref<Socket>::adopt(new MemorySocket(*owner_, network, endpoint));
    accepted->local = endpoint->local().to_string();
    accepted->remote = endpoint->remote().to_string();
    return 0;
  }

  int connect_result() override { return locked(&Endpoint::connect_result); }
  int receive(std::span<char> buffer, std::size_t& count) override {
    return locked(&Endpoint::receive, buffer, count);
  }
  int receive_from(std::span<char> buffer, std::size_t& length, Address& from) override {
    return locked(&Endpoint::receive_from, buffer, length, from);
  }
  int send(std::string_view& data) override { return locked(&Endpoint::send, data); }
  int send_to(std::string_view data, const Address& to) override {
    return locked(&Endpoint::send_to, data, to);
  }
  int shut_down(Transfer direction) override { return locked(&Endpoint::shut_down, direction); }

 private:
  ~MemorySocket() override { close(); }

  template <class Method, class... Args>
  int locked(Method method, Args&... args) {
    const std::lock_guard guard(owner_->lock());
    return ((*endpoint_).*method)(args...);
  }

  const Ref<MemoryNetwork> owner_;
  std::shared_ptr<Endpoint> endpoint_;  // null once closed
};

}  // namespace

Ref<Socket> open_memory_socket(const Network& network, int family) {
  MemoryNetwork& owner = MemoryNetwork::current();
  const std::lock_guard guard(owner.lock());
  auto socket = Ref<Socket>::adopt(
      new MemorySocket(owner, network, std::make_shared<Endpoint>(owner, network)));
  socket->family = family;
  return socket;
}

}  // namespace goro::detail
