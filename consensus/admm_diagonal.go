package consensus

import (
	"cmp"
	"math"

	"github.com/kedge/kedge/admm"
	"github.com/kedge/kedge/halpern"
	"github.com/kedge/kedge/internal/cluster"
)

const (
	// diagonalAccuracy trades passes over the rows within a round against rounds.
	diagonalAccuracy = 0.3
	// cautiousHistory stands for the run's length when an epoch follows a failed extrapolation,
	// which holds that epoch to a few steps however long the run has been.
	cautiousHistory = 12
	// balanceEvery is the least number of rounds between changes of γ, and worthChanging the
	// least factor, since a change empties the extrapolation's memory.
	balanceEvery  = 10
	worthChanging = 1.5
)

// diagonalADMM is the anchored ADMM with Mᵢ = γ·Dᵢ, for a diagonal Dᵢ over the coordinates that
// the shard holds. It works at any size.
type diagonalADMM struct {
	// metric is nil until measured.
	metric *sharedMetric
	// dual is the sum of the shares. They have yet to make the move that it has just made.
	dual    diagonalDual
	pending diagonalRequest
	epoch   halpern.Epoch
	// anderson, unless nil, proposes the anchors.
	anderson *anderson

	// age counts the rounds since γ was considered, and is zero when the next marks a new start.
	age int
	// steepest is the largest squared residual so far, as a slope.
	steepest float64
	// atWorst is the last step's estimate of the error, with a wide margin.
	atWorst float64
}

func (*diagonalADMM) needs() Needs { return Needs{} }

func (m *diagonalADMM) retarget(*Iteration) {
	if m.metric == nil {
		return
	}
	// The pending move becomes a restart.
	m.pending.Move.Step.Restart = true
	m.dual.Reset(m.dual.U)
	m.forget()
}

// forget drops what held only for the old fixed-point map.
func (m *diagonalADMM) forget() {
	m.epoch.Restart()
	m.age, m.dual.steps, m.pending.Forget = 0, differences{}, true
	if m.anderson != nil {
		*m.anderson = anderson{}
	}
}

func (m *diagonalADMM) measure(it *Iteration, link *cluster.Link) (Evidence, error) {
	at, total, err := measureDiagonal.ask(it, link, where{At: it.Best}, nil, struct{}{})
	if err == nil {
		err = haveLength(len(at.w), total.Slope.Values, total.Diagonal.Values)
	}
	if err != nil {
		return Evidence{}, err
	}
	it.offer(at)
	it.Gamma = cmp.Or(it.Gamma, 1)
	m.metric = &sharedMetric{Diagonal: total.Diagonal.Values, Reference: at.w}
	m.dual, m.epoch.Schedule = newDiagonalDual(total.Slope.Values), it.Schedule
	return unknownDistance(ADMM, total.cut()), nil
}

func (m *diagonalADMM) step(it *Iteration, link *cluster.Link, _ Regularizer) (Evidence, error) {
	if m.metric == nil {
		return m.measure(it, link)
	}
	request := m.pending
	if request.Record, request.Accuracy = m.anderson != nil, exactAccuracy; it.Schedule == halpern.Auto {
		request.Accuracy = diagonalAccuracy
	}
	at, total, err := diagonalStep.ask(it, link, where{Pull: m.dual.U, Gamma: it.Gamma}, m.metric, request)
	if err == nil {
		err = haveLength(len(at.w), total.Residual.Values, total.Dual.Values)
	}
	if err != nil {
		return Evidence{}, err
	}
	it.offer(at)
	m.dual.U, m.dual.residual = total.Dual.Values, total.Residual.Values
	evidence := m.weigh(it.Gamma, at, total)
	if m.anderson != nil {
		m.dual.record()
		if err := haveLength(len(m.dual.steps.changes), total.Products.Newest, total.Products.Latest); err != nil {
			return Evidence{}, err
		}
		m.anderson.add(total.Products)
	}
	m.pending = diagonalRequest{Seed: request.Seed + 1}
	next := m.decide(it, total)
	m.pending.Move = next
	m.dual.apply(next)
	evidence.Anchored, evidence.Restarted = next.Step.Beta > 0, next.Step.Restart || next.Return || next.Extrapolate
	return evidence, nil
}

// weigh builds a step's cut, and estimates the error from how far the shards' slopes are from
// balancing that of g.
func (m *diagonalADMM) weigh(gamma float64, at trial, total diagonalReply) Evidence {
	n := len(at.w)
	cut := Cut{Constant: total.Constant, Slope: make([]float64, n)}
	var imbalance, travelled float64
	for j, d := range m.metric.Diagonal {
		if metric, residual := gamma*d, m.dual.residual[j]; metric > 0 {
			moved := at.w[j] - m.metric.Reference[j]
			m.dual.primal[j] = metric * moved
			imbalance, travelled = imbalance+residual*residual/metric, travelled+metric*moved*moved
			// The slope of fᵢ at zᵢ is Mᵢ(w − zᵢ) + Mᵢ(w − tᵢ), and the second terms balance g.
			cut.Slope[j] = residual + m.dual.primal[j] - m.dual.U[j]
		}
	}
	slack := cut.slack(at.loss, at.w)
	evidence := Evidence{Method: ADMM, Cut: cut, Likely: slack + imbalance/2}
	// Once the imbalance is a small part of what it was, the optimum is taken to be no further
	// ahead than the start is behind. Before that, short steps may only mean a large γ.
	m.steepest, m.atWorst = max(m.steepest, gamma*total.Distance), math.Inf(1)
	if gamma*imbalance <= 1e-8*m.steepest {
		m.atWorst = slack + imbalance + math.Sqrt(imbalance*travelled)
	}
	return evidence
}

// decide chooses the next move.
func (m *diagonalADMM) decide(it *Iteration, total diagonalReply) move {
	if m.anderson != nil {
		if growth := m.rebalance(it, total, true); growth != 0 {
			return move{Step: admm.Restart(), Growth: growth}
		}
		return m.extrapolate(total)
	}
	step := admm.Next(&m.epoch, math.Sqrt(total.Distance))
	return move{Step: step, Growth: m.rebalance(it, total, step.Restart)}
}

// extrapolate proposes an anchor. After one that failed, it returns to the point of least
// residual and runs an anchored epoch.
func (m *diagonalADMM) extrapolate(total diagonalReply) (next move) {
	a, norm := m.anderson, math.Sqrt(total.Distance)
	if a.lowest == 0 || norm < a.lowest {
		next.Remember, a.lowest, a.failures = true, norm, 0
	} else if a.failures++; !a.cautious && (norm > allowedRise*a.lowest || a.failures > andersonPatience) {
		m.epoch = halpern.Epoch{Total: cautiousHistory}
		a.lowest, a.cautious = 0, true
		return move{Return: true}
	}
	if a.cautious {
		if step := admm.Next(&m.epoch, norm); !step.Restart {
			next.Step = step
			return next
		}
	}
	a.cautious = false
	next.Extrapolate, next.Mix = true, a.weights(total.Products, total.Distance)
	return next
}

// rebalance considers, where the iteration may restart, the γ that weighs the movements of
// the dual and primal points equally. It returns the relative change.
func (m *diagonalADMM) rebalance(it *Iteration, total diagonalReply, restarts bool) (growth float64) {
	if m.age++; m.age == 1 {
		m.pending.Mark = true
	}
	if m.age <= balanceEvery || !restarts {
		return 0
	}
	// The floors hold a change to tenfold, also when one of the points stood still.
	const floor, limit = 1e-4, 1e30
	primal, dual := total.PrimalMovement, total.DualMovement
	gamma := admm.Rebalance(it.Gamma, it.Gamma*math.Sqrt(max(dual, floor*primal)), math.Sqrt(max(primal, floor*dual)))
	if gamma = max(1/limit, min(gamma, limit)); max(gamma/it.Gamma, it.Gamma/gamma) < worthChanging {
		m.age, m.pending.Mark = 1, true
		return 0
	}
	growth, it.Gamma = gamma/it.Gamma-1, gamma
	m.forget()
	return growth
}
