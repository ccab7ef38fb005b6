// Package lockstep runs several pieces of sequential code side by side, so that what each waits
// for is served for all at once. Only one runs at a time and in a fixed order, so they need no
// locks and every run repeats exactly.
package lockstep

import "iter"

// Run runs so many members. When each has either returned or called wait, the waiting ones'
// requests are served together, in the members' order, and they go on.
func Run[Request any](count int, member func(index int, wait func(Request)), serve func([]Request)) {
	running := make([]func() (Request, bool), count)
	for i := range running {
		next, stop := iter.Pull(func(yield func(Request) bool) {
			defer endIfAbandoned()
			member(i, func(request Request) {
				if !yield(request) {
					panic(abandoned{})
				}
			})
		})
		defer stop()
		running[i] = next
	}
	for {
		var requests []Request
		for _, next := range running {
			if request, waiting := next(); waiting {
				requests = append(requests, request)
			}
		}
		if requests == nil {
			return
		}
		serve(requests)
	}
}

// abandoned unwinds a member whose request will not be served, because another has panicked.
type abandoned struct{}

func endIfAbandoned() {
	if cause := recover(); cause != nil && cause != (abandoned{}) {
		panic(cause)
	}
}
