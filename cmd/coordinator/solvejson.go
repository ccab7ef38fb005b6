package main

import (
	"encoding/json"
	"math"

	"github.com/kedge/kedge"
)

// json returns the result of the best run, with a line for every run if they are compared.
func (o *solveOutcome) json(compared bool) orderedObject {
	best := o.Best()
	object := append(orderedObject{{"format", 1}, {"form", o.Form}, {"schedule", o.schedule}}, runJSON(best)...)
	if best.Blocks > 0 {
		object = append(object, member{"rounds", best.Rounds}, member{"blocks", best.Blocks})
	}
	if len(o.Notes) > 0 {
		object = append(object, member{"notes", o.Notes})
	}
	if best.Conflict != "" {
		object = append(object, member{"conflict", best.Conflict})
	}
	if len(best.Variables) == 1 {
		object = append(object, member{"solution", vectorJSON(best.Variables[0])})
	} else {
		object = append(object, member{"solution", vectorsJSON(best.Variables)})
	}
	object = append(object, vectorsJSON(best.Further)...)
	if best.BlockSolutions != nil {
		blocks := make([]orderedObject, len(best.BlockSolutions))
		for i, b := range best.BlockSolutions {
			blocks[i] = append(orderedObject{{"block", b.Name}, {"solution", vectorJSON(b.Variables)}}, vectorsJSON(b.Further)...)
		}
		object = append(object, member{"block_solutions", blocks})
	}
	if compared {
		runs := make([]orderedObject, len(o.Runs))
		for i, run := range o.Runs {
			runs[i] = runJSON(run)
		}
		object = append(object, member{"methods", runs}, member{"skipped", append([]kedge.SkippedMethod{}, o.Skipped...)})
	}
	return object
}

func runJSON(r kedge.Run) orderedObject {
	object := orderedObject{{"method", r.Method}, {"status", r.Status}, {"objective", (*numberOrNull)(r.Objective)}}
	if r.Gap != nil {
		object = append(object, member{"gap", numberOrNull(*r.Gap)})
	}
	return append(object, orderedObject{
		{"residual", numberOrNull(r.Residual)}, {"iterations", r.Iterations}, {"evaluations", r.Evaluations},
		{"restarts", r.Restarts}, {"anchored_steps", r.AnchoredSteps}, {"seconds", r.Elapsed.Seconds()},
	}...)
}

func vectorsJSON(vectors []kedge.Vector) (object orderedObject) {
	for _, v := range vectors {
		object = append(object, member{v.Name, vectorJSON(v)})
	}
	return object
}

// vectorJSON is an object if the file names the entries, and otherwise a list.
func vectorJSON(v kedge.Vector) any {
	list, object := make([]numberOrNull, len(v.Values)), make(orderedObject, len(v.Labels))
	for i, value := range v.Values {
		list[i] = numberOrNull(value)
	}
	if v.Labels == nil {
		return list
	}
	for i, label := range v.Labels {
		object[i] = member{label, list[i]}
	}
	return object
}

// numberOrNull is null when it is not finite, which JSON cannot express.
type numberOrNull float64

func (n numberOrNull) MarshalJSON() ([]byte, error) {
	if math.IsNaN(float64(n)) || math.IsInf(float64(n), 0) {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n) + 0) // Adding zero turns −0 into 0.
}

// orderedObject is a JSON object that keeps the order of its members, and so of a file's names.
type orderedObject []member

type member struct {
	name  string
	value any
}

func (o orderedObject) MarshalJSON() ([]byte, error) {
	text := []byte{'{'}
	for i, m := range o {
		name, _ := json.Marshal(m.name) // A string always encodes.
		value, err := json.Marshal(m.value)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			text = append(text, ',')
		}
		text = append(append(append(text, name...), ':'), value...)
	}
	return append(text, '}'), nil
}
