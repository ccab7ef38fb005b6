// Package glm states generalised linear models and saves, loads and applies their fits.
// Package kedge fits them.
//
// With row weights ω and predictions p = a·w + b + offset, the objective is
//
//	Σ ω·loss(p, y) / Σ ω + L1·Σ|sⱼwⱼ| + (L2/2)·Σ(sⱼwⱼ)²
//
// where sⱼ is feature j's standard deviation, or 1 with NoStandardize. [Load] opens a file
// saved by "coordinator fit --out", and encoding/json decodes one into a [Model] too.
package glm
