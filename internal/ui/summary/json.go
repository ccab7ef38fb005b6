package summary

import "github.com/kedge/kedge/problems/glm"

// Object is a summary that another program lays out.
type Object struct {
	Verdict   string         `json:"verdict"`
	Advice    string         `json:"advice"`
	Facts     [][2]string    `json:"facts"`
	Estimates *estimateLists `json:"estimates,omitempty"`
}

// estimateLists is the table of estimates, column by column.
type estimateLists struct {
	Class     []string      `json:"class,omitempty"`
	Feature   []string      `json:"feature"`
	Value     glm.Estimates `json:"estimate"`
	Error     glm.Estimates `json:"standard_error"`
	Statistic glm.Estimates `json:"statistic"`
	P         glm.Estimates `json:"p_value"`
	Low       glm.Estimates `json:"low"`
	High      glm.Estimates `json:"high"`
}

// ForPrograms returns what [Print] says of a model, with no estimate left out or rounded.
func ForPrograms(m *glm.Model) (o Object) {
	o.Verdict, o.Advice = Verdict(m)
	for _, fact := range append(Facts(m), Remarks(m)...) {
		o.Facts = append(o.Facts, [2]string{fact.Name, fact.Value})
	}
	if m.Inference == nil {
		return o
	}
	l := new(estimateLists)
	for _, e := range allEstimates(m) {
		if len(m.Intercepts) > 1 {
			l.Class = append(l.Class, m.Classes[e.output])
		}
		l.Feature, l.Value, l.Error = append(l.Feature, e.Name), append(l.Value, e.Value), append(l.Error, e.Error)
		l.Statistic, l.P = append(l.Statistic, e.Value/e.Error), append(l.P, e.P)
		l.Low, l.High = append(l.Low, e.Low), append(l.High, e.High)
	}
	o.Estimates = l
	return o
}
