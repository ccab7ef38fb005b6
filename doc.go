// Package kedge does from Go all that the commands do, and the commands call it.
//
// [FitFiles] fits a generalised linear model to files, here or on a cluster, and [Fit] to a
// matrix in memory. A [glm.Model] saves itself and predicts, and [Evaluate] measures it on a
// cluster's data. [Work] makes a program a worker, [Status] describes a cluster, and
// [SimulateFit] tries a fit under faults.
//
// For a problem of your own, describe it as a [consensus.Problem]: [Serve] makes a program
// its worker, [Solve] its coordinator, and [Simulate] tries it under faults.
package kedge

import "github.com/kedge/kedge/internal/usage"

// ErrInput matches, with errors.Is, every error that the data or the settings caused. Trying
// again does not help with these, as it may with the others.
var ErrInput = usage.ErrInput
