package consensus

// Work says which methods a job's rounds went to.
type Work struct {
	// Methods has the rounds of each. One that takes no step, such as a proof's, goes to the
	// method whose point it is about.
	Methods map[Method]int
	// AnchoredSteps counts the anchored dual updates.
	AnchoredSteps int
	// Latest is the last method that took a step, and Rounds the count so far.
	Latest Method
	Rounds int
}

// Record counts a step, and gives its method the rounds up to the given count.
func (w *Work) Record(step Evidence, rounds int) {
	if w.Latest = step.Method; step.Anchored {
		w.AnchoredSteps++
	}
	w.Reach(rounds)
}

// Reach gives the latest method the rounds up to the given count.
func (w *Work) Reach(rounds int) {
	if w.Latest == "" || rounds <= w.Rounds {
		return
	}
	if w.Methods == nil {
		w.Methods = make(map[Method]int)
	}
	w.Methods[w.Latest] += rounds - w.Rounds
	w.Rounds = rounds
}
