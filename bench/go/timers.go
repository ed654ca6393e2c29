//go:build go1.23

// go.mod names Go 1.19, which would make a current Go keep that release's timers.
//go:debug asynctimerchan=0

package main
