package glm

import (
	"github.com/kedge/kedge/internal/fit/export"
	"github.com/kedge/kedge/internal/usage"
)

// SQL returns a SELECT, for SQLite and PostgreSQL, that predicts each row of a table as
// [Model.Predict] would. Its columns are the table's that are to be kept, and then those that
// the predict command prints.
func (m *Model) SQL(table string, keep ...string) (string, error) {
	if table == "" {
		return "", usage.Errorf("the query needs the name of a table to read")
	}
	if err := m.validate(); err != nil {
		return "", usage.Errorf("the model cannot be applied: %w", err)
	}
	return export.SQL(export.Model{Options: m.Options, Encoding: m.Encoding, Coefficients: m.Coefficients, Intercepts: m.Intercepts}, table, keep)
}
