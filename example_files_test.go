package kedge_test

import (
	"context"
	"fmt"
	"log"
	"strings"

	"github.com/kedge/kedge"
	"github.com/kedge/kedge/problems/glm"
)

// With a Broker in the job, the same call fits the files that workers hold.
func ExampleFitFiles() {
	ctx := context.Background()
	job := kedge.Job{Data: []string{"examples/churn.csv"}}
	model, err := kedge.FitFiles(ctx, job, glm.DataOptions{Formula: "churned ~ contract + log(monthly_fee)"}, glm.Options{Loss: glm.Logistic})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(model.Status, model.Features)

	customers := glm.Input{Data: []string{"-"}, Stdin: strings.NewReader("contract,monthly_fee\nmonthly,90\ntwo-year,30\n")}
	_, err = model.Predict(ctx, customers, func(p glm.Prediction) error {
		_, err := fmt.Println(model.Classes[p.Class])
		return err
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// optimal [contract=one-year contract=two-year log(monthly_fee)]
	// yes
	// no
}
