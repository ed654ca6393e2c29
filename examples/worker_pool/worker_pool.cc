// Shares jobs among three workers, which give up on any job that takes too long.

#include <cstdio>
#include <string>
#include <vector>

#include <absl/strings/str_format.h>

#include <goro/goro.h>

#include "duration.h"

namespace {

constexpr int kWorkers = 3;

struct Job {
  int id;
  Duration cost;
};

void work(int worker, goro::RecvChan<Job> jobs, goro::SendChan<std::string> reports,
          Duration timeout) {
  for (Job job : jobs) {
    auto done = goro::make_chan<goro::Unit>();
    goro::go([=] {
      goro::sleep_for(job.cost);  // Stands for a call to a slow service.
      done.close();
    });
    switch (goro::select(goro::on_recv(done), goro::on_timeout(timeout))) {
      case 0:
        reports.send(absl::StrFormat("job %d finished on worker %d", job.id, worker));
        break;
      case 1:
        reports.send(absl::StrFormat("job %d timed out on worker %d", job.id, worker));
        break;
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<std::string> arguments(argv + 1, argv + argc);
  if (arguments.empty()) {
    arguments = {"300ms", "120ms", "1h", "40ms", "200ms", "60ms", "1h", "80ms", "20ms"};
  }
  std::vector<Duration> durations;
  for (const std::string& argument : arguments) {
    auto duration = parse_duration(argument);
    if (!duration) {
      std::fputs("usage: worker_pool [TIMEOUT JOB...], each a duration such as 50ms\n", stderr);
      return 2;
    }
    durations.push_back(*duration);
  }
  Duration timeout = durations[0];
  std::vector<Duration> costs(durations.begin() + 1, durations.end());

  goro::run_main([&] {
    auto jobs = goro::make_chan<Job>();
    goro::go([=] {
      for (int id = 0; Duration cost : costs) {
        jobs.send({++id, cost});
      }
      jobs.close();
    });

    auto reports = goro::make_chan<std::string>();
    goro::WaitGroup workers;
    for (int worker = 1; worker <= kWorkers; ++worker) {
      workers.go([=] { work(worker, jobs, reports, timeout); });
    }
    goro::go([&] {
      workers.wait();
      reports.close();
    });

    for (const std::string& report : reports) {
      std::puts(report.c_str());
    }
  });
}
