package main

import (
	"log"
	"os"
	"path/filepath"
	"strconv"
)

// accuracy is the relative error in the objective that every answer must reach.
const accuracy = 1e-6

// problem is an objective as Kedge defines it. Peers' scripts receive it as JSON.
type problem struct {
	File        string  `json:"file"`
	Label       string  `json:"label"` // empty for LIBSVM
	Loss        string  `json:"loss"`
	Quantile    float64 `json:"quantile"`
	L1          float64 `json:"l1"`
	L2          float64 `json:"l2"`
	Intercept   bool    `json:"intercept"`
	Standardize bool    `json:"standardize"`
	DropMissing bool    `json:"drop_missing"`
	// AllLevels asks for the indicators of text columns, however many levels they have.
	AllLevels bool `json:"-"`
}

// job is a problem with its data, its peers and its targets.
type job struct {
	name, title string
	problem
	synthetic *synthetic // the data, unless it is real
	real      string     // a path in the folder of real data
	// The first solver, at its tightest tolerance, supplies the reference objective.
	solvers []solver
	// The targets bound Kedge's time over the fastest peer's; zero means there is none.
	wholeTarget, solveTarget float64
	// memoryTarget does the same for peak memory, and matrixTarget bounds that over memoryLimit.
	memoryTarget, matrixTarget float64
}

// Shapes of the synthetic data.
const (
	denseCols    = 100
	sparseCols   = 50_000
	sparsePerRow = 60
)

func scaled(rows int, scale float64) int { return max(100, int(float64(rows)*scale)) }

func denseProblem(loss string, l1, l2 float64) problem {
	return problem{Label: "y", Loss: loss, L1: l1, L2: l2, Intercept: true, Standardize: true}
}

// jobs lists the comparisons. LIBLINEAR penalises its intercept, so its jobs have none. The
// sparse penalties are those of its default, C = 1.
func jobs(scale float64) []job {
	regression := &synthetic{rows: scaled(300_000, scale), cols: denseCols}
	classes := &synthetic{rows: regression.rows, cols: denseCols, binary: true}
	text := &synthetic{rows: scaled(200_000, scale), cols: sparseCols, perRow: sparsePerRow, binary: true}
	wide := &synthetic{rows: scaled(10_000, scale), cols: 2000, binary: true}
	return append([]job{{
		name: "lasso", title: "lasso", problem: denseProblem("squared", 0.01, 0), synthetic: regression,
		solvers:     []solver{{sklearn, "cd-gram", 1e-4}, {glmnet, "covariance", 1e-8}},
		wholeTarget: 0.25, solveTarget: 1,
	}, {
		name: "l2-logistic", title: "L2 logistic", problem: denseProblem("logistic", 0, 1e-4), synthetic: classes,
		solvers:     []solver{{sklearn, "newton-cholesky", 1e-3}, {sklearn, "lbfgs", 10}, {glmnet, "Newton", 1e-8}},
		wholeTarget: 0.33, solveTarget: 0.5,
	}, {
		name: "l1-logistic", title: "L1 logistic", problem: denseProblem("logistic", 1e-3, 0), synthetic: classes,
		solvers:     []solver{{glmnet, "Newton", 1e-8}, {glmnet, "modified.Newton", 1e-8}, {sklearn, "saga", 1e-2}},
		wholeTarget: 0.2, solveTarget: 0.2,
	}, {
		name: "sparse-l2", title: "L2 logistic", problem: problem{Loss: "logistic", L2: 1 / float64(text.rows)}, synthetic: text,
		solvers:     []solver{{liblinear, "-s 7", 0.1}, {liblinear, "-s 0", 1e-3}},
		wholeTarget: 1,
	}, {
		name: "sparse-l1", title: "L1 logistic", problem: problem{Loss: "logistic", L1: 1 / float64(text.rows)}, synthetic: text,
		solvers:     []solver{{liblinear, "-s 6", 1e-3}},
		wholeTarget: 1,
	}, {
		name: "hinge", title: "hinge", problem: problem{Loss: "hinge", L2: 1e-3}, real: "libsvm/a9a",
		solvers:     []solver{{liblinear, "-s 3", 1e-2}},
		wholeTarget: 1,
	}, {
		name: "quantile", title: "0.9 quantile", real: "tables/california_housing.csv",
		problem:     problem{Label: "median_house_value", Loss: "quantile", Quantile: 0.9, Intercept: true, Standardize: true, DropMissing: true},
		solvers:     []solver{{sklearn, "highs-ipm", exact}, {sklearn, "highs-ds", exact}},
		wholeTarget: 1,
	}, {
		name: "wide", title: "L2 logistic", problem: denseProblem("logistic", 0, 1e-2), synthetic: wide,
		solvers: []solver{{sklearn, "newton-cholesky", 1e-3}, {sklearn, "lbfgs", 1}},
	}}, shapedJobs(scale)...)
}

func clickLog(scale float64) *synthetic {
	return &synthetic{shape: clicks, rows: scaled(1_000_000, scale), cols: 20, binary: true}
}

func insuranceBook(scale float64) *synthetic {
	return &synthetic{shape: policies, rows: scaled(600_000, scale), cols: 4 + len(ratingFactors)}
}

// shapedJobs lists the comparisons on categories, and on many decimals.
func shapedJobs(scale float64) []job {
	log := clickLog(scale)
	levels := problem{Label: "y", Loss: "logistic", AllLevels: true}
	ridge, lasso := levels, levels
	ridge.L2, lasso.L1 = 1/float64(log.rows), 1/float64(log.rows)
	return []job{{
		name: "clicks-l2", title: "L2 logistic", problem: ridge, synthetic: log,
		solvers:     []solver{{liblinear, "-s 7", 0.1}, {liblinear, "-s 0", 1e-4}},
		wholeTarget: 0.35, memoryTarget: 1.2,
	}, {
		name: "clicks-l1", title: "L1 logistic", problem: lasso, synthetic: log,
		solvers:     []solver{{liblinear, "-s 6", 1e-4}},
		wholeTarget: 0.35, memoryTarget: 1.2,
	}, {
		name: "policies", title: "lasso Poisson", problem: denseProblem("poisson", 1e-3, 0),
		synthetic:   insuranceBook(scale),
		solvers:     []solver{{glmnet, "Newton", 1e-8}},
		solveTarget: 0.2,
	}, {
		name: "dense", title: "L2 logistic", problem: denseProblem("logistic", 0, 1e-2),
		synthetic:   &synthetic{shape: decimals, rows: scaled(20_000, scale), cols: 2000, binary: true},
		solvers:     []solver{{sklearn, "lbfgs", 1}},
		solveTarget: 1, matrixTarget: 1,
	}}
}

func (j job) String() string {
	if j.synthetic != nil {
		return j.title + ", " + j.synthetic.String()
	}
	return j.title + ", " + filepath.Base(j.real)
}

func realData() string { return os.Getenv("KEDGE_TESTDATA") }

// skipped reports, aloud, whether a job needs real data that is not there.
func skipped(j job) bool {
	skip := j.real != "" && realData() == ""
	if skip {
		log.Printf("skipping %v: KEDGE_TESTDATA is not set", j)
	}
	return skip
}

// locate sets the job's file, generating it if need be.
func (b *bench) locate(j *job) (err error) {
	if j.synthetic != nil {
		j.File, err = j.synthetic.save(b.cache)
		return err
	}
	j.File = filepath.Join(realData(), "data", j.real)
	_, err = os.Stat(j.File)
	return err
}

func decimal(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
