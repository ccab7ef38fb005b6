package lockstep

import (
	"fmt"
	"testing"
)

func TestRequestsAreServedTogetherInOrder(t *testing.T) {
	var served [][]int
	Run(3, func(index int, wait func(int)) {
		for step := range 3 - index {
			wait(10*index + step)
		}
	}, func(requests []int) { served = append(served, requests) })
	if got := fmt.Sprint(served); got != "[[0 10 20] [1 11] [2]]" {
		t.Errorf("served %s", got)
	}
}

func TestAPanicEndsTheOtherMembers(t *testing.T) {
	var unwound, wentOn bool
	defer func() {
		if cause := recover(); cause != "broken" || !unwound || wentOn {
			t.Errorf("panic %v; the other member unwound: %v, went on: %v", cause, unwound, wentOn)
		}
	}()
	Run(2, func(index int, wait func(int)) {
		if index == 1 {
			panic("broken")
		}
		defer func() { unwound = true }()
		wait(0)
		wentOn = true
	}, func([]int) {})
}
