package glm

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/kedge/kedge/internal/atomicfile"
	"github.com/kedge/kedge/internal/fit/loss"
	"github.com/kedge/kedge/internal/usage"
)

// newestFormat rises when an older reader would misread a file. Added keys do not raise it.
const newestFormat = 2

// file is a model as it is saved.
type file struct {
	Format int `json:"format"`
	Model
}

// format returns the oldest format whose readers apply the model correctly.
func (m *Model) format() int {
	if m.Encoding != nil && (m.Encoding.Exposure != "" || m.Encoding.Hashing != nil || m.Encoding.Formula != nil || m.Encoding.NeedsRevision()) {
		return 2
	}
	return 1
}

// Write writes the model as one line of JSON.
func (m *Model) Write(to io.Writer) error {
	f := file{m.format(), *m}
	// Scripts expect lists here, never null.
	for _, names := range []*[]string{&f.Features, &f.Classes} {
		if *names == nil {
			*names = []string{}
		}
	}
	return f.write(to)
}

// Save writes the model to a file, which is replaced whole or not at all.
func (m *Model) Save(path string) error { return atomicfile.Write(path, m.Write) }

// Load reads the model saved at path.
func Load(path string) (*Model, error) {
	saved, err := os.Open(path)
	if err != nil {
		return nil, usage.Errorf("cannot read the model: %w; give the file that a fit saved", err)
	}
	defer saved.Close()
	model, err := Read(bufio.NewReader(saved))
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return model, nil
}

// Read reads and checks a model. A byte-order mark is honoured, since some shells add one
// to what they redirect.
func Read(from io.Reader) (*Model, error) {
	var f file
	decoder := json.NewDecoder(transform.NewReader(from, unicode.BOMOverride(transform.Nop)))
	err := decoder.Decode(&f)
	_, mistyped := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case f.Format > newestFormat:
		return nil, usage.Errorf("this model has format %d, and this version reads format %d; upgrade Kedge", f.Format, newestFormat)
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		return nil, usage.Errorf("the model is cut short; copy it again, or fit again")
	case err != nil && !mistyped:
		return nil, usage.Errorf("not a model (%w); give the file that a fit saved, and then the data", err)
	case f.Format < 1:
		return nil, usage.Errorf(`not a model: it lacks "format": 1; give the file that a fit saved`)
	case err == nil && decoder.More():
		err = errors.New("more text follows it")
	case err == nil:
		err = f.validate()
	}
	if err != nil {
		return nil, usage.Errorf("the model is damaged: %w; restore it, or fit again", err)
	}
	return &f.Model, nil
}

func (m *Model) validate() error {
	if m.Encoding == nil {
		return errors.New(`it has no "encoding"`)
	}
	if err := m.Encoding.Validate(); err != nil {
		return err
	}
	outputs, err := m.outputs()
	switch {
	case err != nil:
		return err
	case len(m.Features) != m.Encoding.Width() || !slices.Equal(m.Features, m.Encoding.Features()):
		return errors.New("its features are not those of its encoding")
	case !slices.Equal(m.Classes, m.Encoding.Classes):
		return errors.New("its classes are not those of its encoding")
	case len(m.Coefficients) != outputs || len(m.Intercepts) != outputs:
		return fmt.Errorf("it has %d lists of coefficients and %d intercepts, where its loss needs %d", len(m.Coefficients), len(m.Intercepts), outputs)
	case m.Inference != nil && !m.Inference.suits(outputs, len(m.Features)):
		return errors.New("its standard errors are not those of its coefficients")
	case m.CrossValidation != nil && len(m.CrossValidation.MeanLoss) != len(m.CrossValidation.StandardError):
		return errors.New("its held-out losses and their errors differ in number")
	}
	for _, coefficients := range m.Coefficients {
		if len(coefficients) != len(m.Features) {
			return fmt.Errorf("it has %d coefficients for %d features", len(coefficients), len(m.Features))
		}
	}
	return nil
}

// outputs returns the number of predictions for each row, if the loss suits the classes.
func (m *Model) outputs() (int, error) {
	family, classes := loss.Named(m.Options.Loss), len(m.Classes)
	switch _, link, parameter := m.Options.Family(); {
	case family == nil || m.Options.Loss == "":
		return 0, fmt.Errorf("its loss %q is unknown to this version", m.Options.Loss)
	case !family.HasLink(link):
		return 0, fmt.Errorf("its link %q is unknown to this version", link)
	case parameter != 0 && !family.Parameter.Allows(parameter):
		return 0, errors.New("its loss has a parameter out of range")
	case !family.Labels.Suits(classes):
		return 0, fmt.Errorf("it has %d classes, which do not suit the %s loss", classes, family.Name)
	}
	return loss.New(m.Options, classes).Outputs(), nil
}
