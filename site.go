package kedge

import (
	"context"

	"github.com/hashicorp/go-hclog"

	"github.com/kedge/kedge/internal/cluster"
	"github.com/kedge/kedge/internal/cluster/mask"
	"github.com/kedge/kedge/internal/cluster/site"
	"github.com/kedge/kedge/internal/data/dataset"
	"github.com/kedge/kedge/internal/data/disclosure"
	"github.com/kedge/kedge/internal/data/source"
	"github.com/kedge/kedge/internal/fit"
	"github.com/kedge/kedge/internal/fit/evaluate"
	"github.com/kedge/kedge/internal/program/blocks"
)

// Keygen does what the worker keygen command does: it writes a new private key for masking to a
// file that does not exist yet, and returns the public key for other sites to list as a peer.
func Keygen(path string) (publicKey string, err error) {
	public, err := site.CreateKey(path)
	if err != nil {
		return "", err
	}
	return public.String(), nil
}

// control puts a worker under its site's policy and audit log.
func (w Worker) control(config *cluster.WorkerConfig) error {
	logger := w.Logger
	if logger == nil {
		logger = hclog.NewNullLogger()
	}
	if w.Policy != "" {
		policy, err := site.ReadPolicy(w.Policy)
		if err != nil {
			return err
		}
		if config.Masking = policy.Masking; policy.Rules.Any() {
			enforce(&policy.Rules, config, logger)
		} else if policy.Masking == nil {
			logger.Warn("the policy sets no rule and no key, so every job is served", "policy", w.Policy)
		}
		if policy.Masking != nil {
			if _, err := mask.NewMasker(*policy.Masking); err != nil {
				logger.Warn("masked jobs will be refused", "policy", w.Policy, "reason", err)
			}
		}
	}
	if w.Audit != "" {
		log, err := site.OpenAuditLog(w.Audit, logger)
		if err != nil {
			return err
		}
		config.Audit = log.Begin
	}
	return nil
}

// enforce has every job read its rows under the rules, and refuses those that read in other ways.
func enforce(rules *disclosure.Rules, config *cluster.WorkerConfig, logger hclog.Logger) {
	if config.Undivided = rules.AboutRows(); rules.Columns != nil {
		config.Catalog = dataset.HidePartitions(config.Catalog, rules.Columns)
	}
	for name, service := range config.Services {
		config.Services[name] = func(spec []byte, data source.Catalog) (cluster.Session, error) {
			switch name {
			case fit.ServiceName, evaluate.ServiceName:
			case blocks.ServiceName:
				return nil, rules.RefuseKind("a program in blocks")
			default:
				return nil, rules.RefuseKind("the " + name)
			}
			session, err := service(spec, data)
			if err != nil {
				return nil, err
			}
			return policedSession{session, rules, logger}, nil
		}
	}
}

type policedSession struct {
	cluster.Session
	rules  *disclosure.Rules
	logger hclog.Logger
}

func (s policedSession) Answer(ctx context.Context, task cluster.Task) (cluster.Answer, error) {
	answer, err := s.Session.Answer(disclosure.With(ctx, s.rules), task)
	if err == nil {
		return answer, nil
	}
	told := disclosure.Redact(err)
	if told.Error() != err.Error() {
		s.logger.Warn("a row is at fault, which the coordinator is not told", "detail", err)
	}
	return nil, told
}
