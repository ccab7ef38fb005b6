package admm

import (
	"gonum.org/v1/gonum/floats"

	"github.com/kedge/kedge/halpern"
)

// Block is one of a problem's two variables, with its function h and its matrix M.
type Block struct {
	// Size is the variable's length.
	Size int
	// Argmin sets v to a minimiser of h(v) + (γ/2)‖Mv − target‖², and image to Mv.
	// On entry v holds the previous minimiser. γ changes only at a restart, so a
	// factorisation can be kept until it does.
	Argmin func(v, image, target []float64, gamma float64) error
}

// ProxBlock returns the block whose matrix is scale·I and whose function has the given
// proximal operator. The scale must not be zero.
func ProxBlock(size int, scale float64, prox halpern.Resolvent) Block {
	return Block{Size: size, Argmin: func(v, image, target []float64, gamma float64) error {
		floats.ScaleTo(image, 1/scale, target)
		prox(v, image, 1/(gamma*scale*scale))
		floats.ScaleTo(image, scale, v)
		return nil
	}}
}
