package main

import (
	"os"
	"sort"
	"strings"
	"syscall"
	"time"
)

type result map[string]any

// meter measures the process from startMeter to finish.
type meter struct {
	resident   int64
	pageTables int64
	cpu        int64
	start      time.Time
}

func startMeter() meter {
	return meter{statusBytes("VmRSS:"), statusBytes("VmPTE:"), cpuNanoseconds(), time.Now()}
}

func (m meter) finish(operations, checksum uint64) result {
	wall := time.Since(m.start)
	cpu := cpuNanoseconds() - m.cpu
	return result{
		"operations":       operations,
		"checksum":         checksum,
		"wall_ns":          wall.Nanoseconds(),
		"cpu_ns":           cpu,
		"resident_bytes":   statusBytes("VmHWM:") - m.resident,
		"page_table_bytes": statusBytes("VmPTE:") - m.pageTables,
	}
}

func withDelays(figures result, delays []time.Duration) result {
	sort.Slice(delays, func(a, b int) bool { return delays[a] < delays[b] })
	figures["median_delay_ns"] = delays[len(delays)/2].Nanoseconds()
	figures["p99_delay_ns"] = delays[len(delays)*99/100].Nanoseconds()
	return figures
}

func cpuNanoseconds() int64 {
	var usage syscall.Rusage
	must(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return usage.Utime.Nano() + usage.Stime.Nano()
}

func statusBytes(field string) int64 {
	status, err := os.ReadFile("/proc/self/status")
	must(err)
	_, rest, found := strings.Cut(string(status), field)
	if !found {
		refuse("/proc/self/status lacks %s", field)
	}
	return 1024 * int64(parseNumber(strings.Fields(rest)[0]))
}
