// Package network measures what the network costs a fit, with real processes and real
// NATS on loopback. It has only benchmarks:
//
//	KEDGE_TESTDATA=DIR go test ./bench/network -bench . -benchtime 1x
//
// BenchmarkRound compares a round with a bare NATS scatter and gather. BenchmarkDelay
// fits DIR/data/libsvm/a9a over slow links. BenchmarkFault gives the seconds that each
// kind of fault adds to a fit. BenchmarkForecast gives the error of the simulator's forecast.
package network
