// Depot places one depot so that the deliveries to all regions travel least. Each region keeps
// its customers in a file of its own, with a line of "east north deliveries" for each.
//
//	depot solve regions                  in one process
//	depot simulate regions               under simulated faults
//	depot work regions nats://HOST:4222  as a worker
//	depot solve '*.txt' nats://HOST:4222 as the coordinator of such workers
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"math"
	"os"
	"os/signal"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/problems/prox"
)

var depot = consensus.Problem{
	Name:        "depot",
	Dimension:   2,
	Load:        readRegion,
	Regularizer: prox.Ball{Center: []float64{20, 20}, Radius: 15}, // within reach of the port
}

type customer struct{ east, north, deliveries float64 }

// distance is never quite zero, as there is always the yard to cross.
func (c customer) distance(site []float64) float64 {
	return math.Hypot(math.Hypot(site[0]-c.east, site[1]-c.north), 0.1)
}

// region is the distance that one region's deliveries travel, as a function of the site.
type region []customer

func readRegion(file io.Reader) (consensus.Function, error) {
	var r region
	for {
		var c customer
		if _, err := fmt.Fscanln(file, &c.east, &c.north, &c.deliveries); errors.Is(err, io.EOF) {
			return r, nil
		} else if err != nil {
			return nil, fmt.Errorf("line %d is not three numbers", len(r)+1)
		}
		r = append(r, c)
	}
}

func (r region) Value(site []float64) (total float64) {
	for _, c := range r {
		total += c.deliveries * c.distance(site)
	}
	return total
}

// Prox is Weiszfeld's iteration, in which the point pulls like one more customer.
func (r region) Prox(site, point []float64, step float64) {
	copy(site, point)
	for moved := math.Inf(1); moved > 1e-11*(1+math.Hypot(site[0], site[1])); {
		east, north, total := point[0]/step, point[1]/step, 1/step
		for _, c := range r {
			pull := c.deliveries / c.distance(site)
			east, north, total = east+pull*c.east, north+pull*c.north, total+pull
		}
		moved = math.Hypot(east/total-site[0], north/total-site[1])
		site[0], site[1] = east/total, north/total
	}
}

func run(command, data string, broker kedge.Broker) error {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	switch command {
	case "work":
		return kedge.Serve(ctx, kedge.Worker{Broker: broker, Data: data}, depot)
	case "simulate":
		failures, err := kedge.Simulate(ctx, depot, kedge.Simulation{Data: []string{data}, Runs: 20})
		if err == nil {
			fmt.Println(len(failures), "of 20 runs failed", failures)
		}
		return err
	case "solve":
		result, err := kedge.Solve(ctx, depot, kedge.Job{Data: []string{data}, Broker: broker})
		if err == nil {
			fmt.Printf("%s: site %.2f, distance %.1f\n", result.Status, result.Point, result.Objective)
		}
		return err
	}
	return errors.New("usage: depot solve|simulate|work DATA [NATS-URL]")
}

func main() {
	var args [3]string
	copy(args[:], os.Args[1:])
	if err := run(args[0], args[1], kedge.Broker{URL: args[2]}); err != nil {
		log.Fatal(err)
	}
}
