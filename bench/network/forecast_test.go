//go:build unix

package network

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/testkit/testbed"
)

// BenchmarkForecast compares the simulator's forecast with real processes, each behind a link
// of its own to the broker. The links are so slow that the cores of one machine, which all the
// processes share, hardly matter. Times run from the first worker's joining to the last round's end.
func BenchmarkForecast(b *testing.B) {
	const toBroker = 2 * time.Millisecond
	c, data := testbed.Cluster{T: b, Bin: build(b)}, b.TempDir()
	testbed.WriteTable(b, filepath.Join(data, "dense.csv"), 1, 6000, 300)
	testbed.WriteSparse(b, filepath.Join(data, "sparse.svm"), 10_000, 200_000)
	for _, fit := range []struct {
		file      string
		bandwidth float64
		flags     []string
	}{
		{"dense.csv", 1e6, []string{"--label=y", "--loss=logistic", "--l2=0.01"}},
		{"sparse.svm", 10e6, []string{"--loss=logistic", "--l2=0.001", "--no-standardize"}},
	} {
		for _, workers := range []int{4, 16} {
			b.Run(fmt.Sprintf("%s/workers=%d", fit.file, workers), func(b *testing.B) {
				c.T = b
				n := strconv.Itoa(workers)
				flags := slices.Concat(fit.flags, []string{"--workers", n, "--shards", n})
				forecast := simulate(c, append(flags, filepath.Join(data, fit.file), fmt.Sprint("--bandwidth=", fit.bandwidth), "--latency", (2*toBroker).String()))
				broker := testbed.Start(b, "").Address
				newLink := func() *testbed.Proxy {
					link := testbed.NewProxy(b, broker, toBroker)
					link.SetRate(fit.bandwidth)
					return link
				}
				for i := range workers {
					c.Worker(fmt.Sprint("w", i), newLink().Address(), data).Await("ready for jobs", 1)
				}
				link, seconds := newLink(), 0.0
				for b.Loop() {
					p := c.Fit(append(flags, fit.file, "--nats", link.Address())...)
					p.Model(0)
					rounds := p.Logged(cluster.RoundDone)
					seconds += rounds[len(rounds)-1].Time.Sub(p.Logged(cluster.WorkerJoined)[0].Time).Seconds()
				}
				seconds /= float64(b.N)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(seconds, "real-s")
				b.ReportMetric(forecast.Seconds, "forecast-s")
				b.ReportMetric(100*(forecast.Seconds/seconds-1), "time-error-%")
				b.ReportMetric(100*(float64(b.N)*float64(forecast.BytesSent+forecast.BytesReceived)/float64(link.Relayed())-1), "bytes-error-%")
			})
		}
	}
}

func simulate(c testbed.Cluster, args []string) kedge.Forecast {
	p := c.Run("coordinator", append([]string{"simulate", "--json", "--runs=0"}, args...)...)
	p.Exits(0)
	var report kedge.SimulationReport
	testbed.Must(c.T, json.Unmarshal([]byte(p.Stdout()), &report))
	return report.Forecast
}
