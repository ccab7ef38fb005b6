package solver

import (
	"math"

	"github.com/kedge/kedge/internal/numeric/tuning"
)

const (
	// cancellation is how nearly a sum must vanish, relative to its terms, to count as zero.
	// A certificate is exact for a matrix whose entries differ from A's by that share.
	cancellation  = 1e-10
	pruningPasses = 30
)

// Candidate says how to make a certificate from the probe's point. Its y gives weights of the
// constraints that may prove infeasibility, and its w a ray along which the objective may descend.
type Candidate struct {
	Descent bool
	// Negligible is the size up to which the probe's entries count as zero.
	Negligible float64
	// Ray is the shared part of a ray of descent.
	Ray []float64
	// Cuts lists the terms that have spoiled the sums of the shared variables.
	Cuts []Cut
}

// Cut clears the entries whose terms in a shared variable's sum have the given sign.
type Cut struct {
	Variable int
	Sign     float64
}

// Evidence is what the blocks make of a candidate.
type Evidence struct {
	// Spoiled counts the blocks that could not prune it.
	Spoiled int
	// Margin is the shortfall of the weighted constraints, or the rate of descent. Doubt is all
	// that was rounded away, and Tolerated the peak of what one entry's tolerance could explain.
	Margin, Doubt, Tolerated float64
	// Sums has the candidate's product with each shared variable's column of A, or for a ray
	// of descent with its row of Q. Sizes has the sizes of the terms.
	Sums, Sizes []float64
	// Cleared counts the blocks that pruned each shared entry of the ray.
	Cleared []float64
}

// proves reports whether the margin exceeds all doubt, and is too large for the tolerance to cover.
func (e *Evidence) proves(tolerance float64) bool {
	return e.Margin > 2*e.Doubt+min(tolerance, tuning.DefaultTolerance)*atMost(e.Tolerated)
}

// propose sets the ray from the probe.
func (o *original) propose(c *Candidate, probe *iteration) {
	if o.ray == nil {
		o.ray = make([]float64, o.size())
	}
	clear(o.ray)
	if c.Descent {
		for j := o.border; j < o.n; j++ {
			if w := probe.w[j]; math.Abs(w) > c.Negligible && o.isOpen(j, w) {
				o.ray[j] = w * o.primal[j]
			}
		}
		return
	}
	for i := o.n; i < o.size(); i++ {
		if y := probe.y[i]; math.Abs(y) > c.Negligible && !o.isOpen(i, y) {
			o.ray[i] = y / o.primal[i]
		}
	}
}

// terms returns the vector whose product with the ray a variable puts a condition on.
func (o *original) terms(c *Candidate, j int) sparseVector {
	if c.Descent {
		return o.curvature(j)
	}
	return o.links(j)
}

// spoils reports whether that product breaks the condition. A ray of descent must not bend, and
// the weighted constraints must not leave a variable a way out.
func (o *original) spoils(c *Candidate, j int, sum, size float64) bool {
	return !cancels(sum, size) && (c.Descent || o.isOpen(j, -sum))
}

func cancels(sum, size float64) bool { return math.Abs(sum) <= cancellation*size }

// prune clears the entries of the ray that spoil it, and reports whether none are left. Rounding
// leaves specks where a certificate has zeros, and no threshold tells them from its small entries.
// So wherever a product with the ray has a forbidden sign, the terms of that sign go.
func (o *original) prune(c *Candidate) bool {
	for range pruningPasses {
		clean := true
		for i := o.n; i < o.size() && c.Descent; i++ {
			if rate, size := o.links(i).dotAndSize(o.ray); !cancels(rate, size) && !o.isOpen(i, rate) {
				o.links(i).dropTerms(o.ray, rate)
				clean = false
			}
		}
		for j := o.border; j < o.n; j++ {
			if sum, size := o.terms(c, j).dotAndSize(o.ray); o.spoils(c, j, sum, size) {
				o.terms(c, j).dropTerms(o.ray, sum)
				clean = false
			}
		}
		if clean {
			return true
		}
	}
	return false
}

// dropTerms clears the entries of x whose terms in v·x have the given sign.
func (v sparseVector) dropTerms(x []float64, sign float64) {
	for p, k := range v.index {
		if v.value[p]*x[k] > 0 == (sign > 0) {
			x[k] = 0
		}
	}
}

// weigh adds the evidence of a pruned ray. product gives each variable's product with it.
func (o *original) weigh(c *Candidate, e *Evidence, product func(j int) (sum, size float64)) {
	if c.Descent {
		o.weighDescent(e, product)
	} else {
		o.weighInfeasibility(e, product)
	}
}

// weighInfeasibility follows Farkas's lemma: the weighted constraints add up to one that no x
// within its bounds can meet.
func (o *original) weighInfeasibility(e *Evidence, product func(j int) (sum, size float64)) {
	for j := o.border; j < o.n; j++ {
		weight, size := product(j)
		if cancels(weight, size) {
			e.Doubt += math.Abs(weight * o.w[j])
			continue
		}
		bound := o.boundToward(j, -weight)
		e.Margin += weight * bound
		e.Doubt += rounding * size * math.Abs(bound)
	}
	tolerated := 0.0
	for i := o.n; i < o.size(); i++ {
		if y := o.ray[i]; y != 0 {
			term := y * o.boundToward(i, y)
			e.Margin -= term
			e.Doubt += rounding * math.Abs(term)
			tolerated = max(tolerated, math.Abs(y)*o.activityUnit(i))
		}
	}
	e.Tolerated += peak(tolerated)
}

func (o *original) weighDescent(e *Evidence, product func(j int) (sum, size float64)) {
	tolerated := 0.0
	for j := o.border; j < o.n; j++ {
		bend, _ := product(j)
		e.Margin -= o.cost[j] * o.ray[j]
		e.Doubt += math.Abs(bend * o.w[j])
		tolerated = max(tolerated, math.Abs(o.cost[j]*o.ray[j]))
	}
	for i := o.n; i < o.size(); i++ {
		if rate := o.links(i).dot(o.ray); !o.isOpen(i, rate) {
			e.Doubt += math.Abs(rate * o.y[i])
		}
	}
	e.Tolerated += peak(tolerated)
}

// certify is a block's side of checking a candidate.
func (b *block) certify(c *Candidate, e *Evidence) {
	b.propose(c, b.probe)
	if c.Descent {
		b.gather(b.ray, c.Ray)
	}
	for _, cut := range c.Cuts {
		if j, held := b.borderOf[cut.Variable]; held {
			b.terms(c, j).dropTerms(b.ray, cut.Sign)
		}
	}
	if !b.prune(c) {
		e.Spoiled++
		return
	}
	product := func(j int) (sum, size float64) { return b.terms(c, j).dotAndSize(b.ray) }
	b.weigh(c, e, product)
	for j, k := range b.places {
		sum, size := product(j)
		e.Sums[k] += sum
		e.Sizes[k] += size
		if c.Descent && b.ray[j] != c.Ray[k] {
			e.Cleared[k]++
		}
	}
}

// certify is the coordinator's side: it prunes what spoils the shared variables' sums, and asks
// again. If it reports a proof, every part's ray holds the certificate.
func (c *Coordinator) certify(candidate Candidate) (bool, error) {
	o := &c.shared.original
	o.propose(&candidate, c.shared.probe)
	candidate.Ray = o.ray
	for range pruningPasses {
		e, err := c.shards.Certify(candidate)
		if err != nil || e.Spoiled > 0 {
			return false, err
		}
		clean := true
		for j := range o.n {
			if e.Cleared[j] > 0 {
				o.ray[j], clean = 0, false
			}
			if o.spoils(&candidate, j, e.Sums[j], e.Sizes[j]) {
				candidate.Cuts, clean = append(candidate.Cuts, Cut{j, e.Sums[j]}), false
			}
		}
		o.weigh(&candidate, &e, func(j int) (sum, size float64) {
			if o.spoils(&candidate, j, e.Sums[j], e.Sizes[j]) {
				return 0, 0
			}
			return e.Sums[j], e.Sizes[j]
		})
		// Pruning only removes specks, so a candidate without a margin is not worth more rounds.
		if clean || !(e.Margin > 0) {
			return clean && e.proves(o.tolerance), nil
		}
	}
	return false, nil
}
