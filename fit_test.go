package kedge_test

import (
	"context"
	"errors"
	"math"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/consensus"
	"github.com/kedge/kedge/internal/testkit/testbed"
	"github.com/kedge/kedge/problems/glm"
)

var (
	claims  = glm.DataOptions{Formula: "claims ~ ns(age, df = 3) + area * poly(value, 2) + offset(log(years))"}
	poisson = glm.Options{Loss: glm.Poisson}
)

func TestAClusterGivesTheModelAndTheScoreOfOneProcess(t *testing.T) {
	tight := consensus.Settings{Tolerance: 1e-12}
	local, err := kedge.FitFiles(t.Context(), kedge.Job{Data: []string{"examples/book.csv"}, Shards: 1, Settings: tight}, claims, poisson)
	testbed.Must(t, err)
	path := filepath.Join(t.TempDir(), "model.json")
	testbed.Must(t, local.Save(path))
	loaded, err := glm.Load(path)
	testbed.Must(t, err)
	want, err := loaded.Predict(t.Context(), glm.Input{Data: []string{"examples/book.csv"}}, nil)
	testbed.Must(t, err)
	if meanLoss := want.Metrics[len(want.Metrics)-1].Value; local.Status != consensus.Optimal || math.Abs(meanLoss/local.MeanLoss-1) > 1e-9 {
		t.Errorf("%s with the mean loss %v, which predicting makes %v", local.Status, local.MeanLoss, meanLoss)
	}

	job := kedge.Job{Data: []string{"book.csv"}, Broker: kedge.Broker{URL: "nats://" + testbed.Start(t, "").Address}, Workers: 1, Shards: 5, Settings: tight}
	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan error)
	go func() { stopped <- kedge.Work(ctx, kedge.Worker{Broker: job.Broker, Data: "examples", Name: "one"}) }()
	defer func() {
		stop()
		testbed.Must(t, <-stopped)
	}()
	remote, err := kedge.FitFiles(t.Context(), job, claims, poisson)
	testbed.Must(t, err)
	if !floats.EqualApprox(remote.Coefficients[0], local.Coefficients[0], 1e-4) {
		t.Errorf("got %v, and in one process %v", remote.Coefficients, local.Coefficients)
	}
	got, err := kedge.Evaluate(t.Context(), job, glm.DataOptions{}, loaded)
	if err != nil || got.Labelled != 6000 || math.Abs(got.Metrics[0].Value/want.Metrics[0].Value-1) > 1e-9 {
		t.Errorf("got %+v and %v, want %+v", got, err, want)
	}
	testbed.Await(t, "the worker's status", func() bool {
		status, err := kedge.Status(t.Context(), job.Broker, 100*time.Millisecond, nil)
		return err == nil && len(status.Workers) == 1 && status.Workers[0].Name == "one"
	})
}

func TestKnotsSurviveFaults(t *testing.T) {
	simulation := kedge.Simulation{Data: []string{"examples/churn.csv"}, Runs: 6, Shards: 3}
	report, err := kedge.SimulateFit(t.Context(), simulation, glm.DataOptions{Formula: "data_gb ~ bs(monthly_fee, df = 5) + poly(age, 2)"}, glm.Options{})
	if err != nil || report.Runs != 6 || report.Failed > 0 || !report.Forecast.Optimal {
		t.Errorf("got %+v and %v", report, err)
	}
}

func TestAModelOfAMatrixPredictsOne(t *testing.T) {
	data := kedge.Data{X: mat.NewDense(3, 1, []float64{0, 1, 2}), Y: []float64{1, 4, 7}, Offset: []float64{0, 1, 2}}
	model, err := kedge.Fit(t.Context(), data, glm.Options{}, consensus.Settings{})
	testbed.Must(t, err)
	var got []float64
	_, err = model.Predict(t.Context(), glm.Input{X: mat.NewDense(3, 1, []float64{10, math.NaN(), -1}), Offset: []float64{100, 0, 0}}, func(p glm.Prediction) error {
		got = append(got, p.Values...)
		return nil
	})
	if err != nil || !floats.EqualApprox(got, []float64{121, -1}, 1e-6) {
		t.Errorf("got %v and %v", got, err)
	}
}

func TestBadInputIsMarkedAndNamesFields(t *testing.T) {
	book := kedge.Job{Data: []string{"examples/book.csv"}}
	for _, c := range []struct {
		job     kedge.Job
		data    glm.DataOptions
		options glm.Options
		want    string
	}{
		{book, claims, glm.Options{OneStandardError: true}, "OneStandardError chooses by cross-validation: add Folds 5"},
		{book, glm.DataOptions{Label: "--drop"}, poisson, `Label names column "--drop"`},
		{book, glm.DataOptions{Label: "claims"}, poisson, `Drop "policy"`},
		{kedge.Job{}, claims, poisson, "Data is empty"},
		{kedge.Job{Data: []string{"-"}}, claims, poisson, "standard input"},
		{kedge.Job{Data: book.Data, Listen: "127.0.0.1:0", Local: 2}, claims, poisson, "Local does not go with Broker.URL or Listen"},
	} {
		if _, err := kedge.FitFiles(t.Context(), c.job, c.data, c.options); !errors.Is(err, kedge.ErrInput) || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want bad input that says %s", err, c.want)
		}
	}
	lonely := kedge.Job{Data: book.Data, Listen: "127.0.0.1:0", Wait: time.Millisecond}
	if _, err := kedge.FitFiles(t.Context(), lonely, claims, poisson); err == nil || errors.Is(err, kedge.ErrInput) {
		t.Errorf("without workers: got %v, want a failure", err)
	}
}
